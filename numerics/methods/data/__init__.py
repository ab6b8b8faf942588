"""Methods that need only samples of the response."""

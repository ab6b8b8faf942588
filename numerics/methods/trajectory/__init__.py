"""Methods that learn from simulated or recorded runs."""

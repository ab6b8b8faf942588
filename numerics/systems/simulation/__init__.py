"""From a system and an input to a checked run."""

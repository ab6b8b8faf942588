"""Systems that are known by their samples or their recorded runs."""

"""What to compute, its results, the cache and the workers. No widgets."""

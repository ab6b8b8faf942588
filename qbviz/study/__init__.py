"""What to compute, the jobs that compute it, and their results. No widgets."""

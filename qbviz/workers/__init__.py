"""Runs jobs in processes or on a cluster. Knows nothing of reduction."""

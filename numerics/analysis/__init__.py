"""Errors, norms and optimality residuals of reduced models."""

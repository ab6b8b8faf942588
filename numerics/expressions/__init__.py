"""Expression trees, their grammar and functions, and the input signals that formulas and samples make."""

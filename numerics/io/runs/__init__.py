"""Recorded runs from MATLAB and NumPy files, and from tables."""

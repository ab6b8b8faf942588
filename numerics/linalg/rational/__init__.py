"""Rational functions fitted to samples of a frequency response."""

"""Vectors of polynomials in states and functions of them, and the systems that they define."""

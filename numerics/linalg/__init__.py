"""Matrices in, matrices out: shifted solves, spectra, Lyapunov equations, scaling and quadrature."""

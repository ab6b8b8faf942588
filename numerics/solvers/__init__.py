"""Shifted solves, spectra, Lyapunov equations, quadrature and time stepping."""

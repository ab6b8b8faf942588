"""System classes, Hessians, and the samplers of their transfer functions and kernels."""

"""Typed models that are hard to reduce, each in its own way, and inputs that cover a range without any search."""

from itertools import product

import numpy as np

import numerics as nm
from numerics.analysis.errors import baseline

TEXTS = {
    "front": """
input growth = 1 + 0.3*sin(t) in 0.5..1.5
time 0..12
space x in 0..20 with 200 points
v' = 0.3*v_xx + growth*v*(1 - v)
at x = 0, x = 20: v_x = 0
initial v = 0.5*exp(-x^2)
output total = mean(v)
""",
    "flame": """
input inflow = 0.5 + 0.4*sin(2t) in 0..1
time 0..4
space x in 0..1 with 120 points
let rate = 40*Y*exp(-4/(T + 0.6))
T' = 0.02*T_xx - 0.5*T_x + 2.5*rate - 0.5*T
Y' = 0.02*Y_xx - 0.5*Y_x - rate
at x = 0: T = inflow, Y = 1
at x = 1: T_x = 0, Y_x = 0
initial T = 0, Y = 1
output burnt = 1 - Y(1)
""",
    "traffic": """
input demand = 0.25 + 0.15*sin(t) in 0.05..0.45
input block = 0.5 in 0.1..0.8
time 0..8
space x in 0..2 with 200 points
rho' = -(1 - 2*rho)*rho_x + 0.03*rho_xx
at x = 0: rho = demand
at x = 2: rho = block
initial rho = 0.2
output cars = integral(rho)
""",
    "lattice": """
input F = 0.4*sin(0.5t)
time 0..80
index i in 1..32
q[i]'' = q[i-1] - 2*q[i] + q[i+1] + 0.8*((q[i+1] - q[i])^3 - (q[i] - q[i-1])^3) - 0.08*q[i]'
q[0] = F
q[33] = 0
output y = q[20]
""",
}


def true_error(model, rom, u, t):
    """As the dashboard scores it; None if the full model fails or does not respond."""
    full = nm.simulate(model, u, t)
    if not full.ok or not full.y.any():
        return None
    start = baseline(model.original, full.y)
    return nm.relative_error(full.y - start, nm.simulate(rom, u, t).y - start)


def corners_and_tones(limits, tones=13):
    """Inputs held at the ends of the range, and single tones at evenly spaced frequencies."""
    rng, pairs = np.random.default_rng(1), list(zip(limits.lowest, limits.highest, strict=True))
    inputs = [list(map(repr, corner)) for corner in product(*pairs)]
    for omega in np.linspace(0.04, 1, tones) * limits.bandwidth:
        shape, size = rng.choice(["sin", "sin", "-cos"]), rng.choice([1, 1, 0.7])
        swings = [f"{(a + b) / 2} + {size * (b - a) / 2}*({shape}({omega:.3g}*t))" for a, b in pairs]
        inputs.append(
            [u if k == 0 or rng.random() < 0.5 else repr(pairs[k][rng.integers(2)]) for k, u in enumerate(swings)]
        )
    return inputs

"""Random circuits of diodes, in random units, against SciPy's Radau on the same equations without units."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import numerics as nm

T = np.linspace(0, 6, 61)


class Circuit:
    """x_i' = −leak_i x_i − cubic_i x_i³ + rate_i (d_i − d_{i+1}), and two further states that ring.

    The diodes are d_i = current_i (exp((x_{i−1} − x_i)/slope_i) − 1), where the first x is the source.
    """

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        n = self.n = int(rng.integers(1, 4))
        self.leak, self.cubic, self.rate = 10 ** rng.uniform(-1, 1, (3, n))
        self.slope = 10 ** rng.uniform(-2.7, -0.5, n)
        self.current = 10 ** rng.uniform(-12, -2, n)
        self.omega, self.tone = rng.uniform(1, 8, 2).tolist()
        self.start, self.width = rng.uniform(1, 5), 10 ** rng.uniform(-4, -1)
        self.pulse = seed % 3

    def source(self, t):
        """A tone, with nothing more, a narrow block, or a narrow bell."""
        s = (t - self.start) / self.width
        return np.sin(self.tone * t) + (0, 0.02 * (0 <= s < 1), np.exp(-min(s * s, 700)))[self.pulse]

    def reference(self):
        def rhs(t, z):
            x, (q, p) = z[: self.n], z[self.n :]
            d = self.current * np.expm1(np.minimum((np.r_[self.source(t), x[:-1]] - x) / self.slope, 200))
            rates = -self.leak * x - self.cubic * x**3 + self.rate * (d - np.r_[d[1:], 0])
            return np.r_[rates, self.omega * p, self.omega * (x[0] - q) - 0.3 * p + 0.1 * self.source(t)]

        edges = np.unique(np.r_[0, T[-1], self.start + self.width * np.array([-6, 0, 1, 6])])
        z, X = np.zeros(self.n + 2), np.zeros((self.n + 2, len(T)))
        for a, b in pairwise(edges):
            run = solve_ivp(
                rhs,
                (a + 1e-13, b - 1e-13),
                z,
                "Radau",
                dense_output=True,
                rtol=1e-7,
                atol=1e-10 * self.current.min(),
                max_step=0.02,
            )
            assert run.success
            z, inside = run.y[:, -1], (a < T) & (b >= T)
            if inside.any():
                X[:, inside] = run.sol(T[inside])
        return X

    def typed(self, is_written):
        """The text, the input, the unit of time, and those of the states."""
        second, volt, *units = (10 ** self.rng.uniform(-9, 9, self.n + 4)).tolist()
        s = f"(t - {self.start * second!r})/{self.width * second!r}"
        pulse = ("0", f"0.02*(step({s}) - step({s} - 1))", f"exp(-({s})^2)")[self.pulse]
        source = f"{volt!r}*(sin({self.tone / second!r}*t) + {pulse})"
        names = [*(f"x{i}" for i in range(1, self.n + 1)), "q", "p"]
        u, *x, q, p = (
            f"({a}/{b!r})" for a, b in zip([f"({source})" if is_written else "u", *names], [volt, *units], strict=True)
        )
        d = [
            f"{self.current[i]}*(exp(({a} - {b})/{self.slope[i]}) - 1)"
            for i, (a, b) in enumerate(zip([u, *x], x, strict=False))
        ]
        rates = [
            f"-{self.leak[i]}*{x[i]} - {self.cubic[i]}*{x[i]}^3 + {self.rate[i]}*({d[i]} - {[*d, '0'][i + 1]})"
            for i in range(self.n)
        ]
        rates += [f"{self.omega}*{p}", f"{self.omega}*({x[0]} - {q}) - 0.3*{p} + 0.1*{u}"]
        lines = [f"{name}' = {unit / second!r}*({rate})" for name, unit, rate in zip(names, units, rates, strict=True)]
        return (
            "\n".join(["input u"] * (not is_written) + lines),
            [] if is_written else [source],
            second,
            np.array(units),
        )


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 15))])
def test_every_state_agrees_with_an_independent_run(seed):
    circuit = Circuit(seed)
    expected = circuit.reference()
    for is_written in (False, True):
        text, u, second, units = circuit.typed(is_written)
        run = nm.simulate(nm.equations(text), u, second * T, states=True)
        assert run.ok, run.message
        errors = abs(run.x[: len(units)] / units[:, None] - expected).max(axis=1) / abs(expected).max(axis=1)
        assert errors.max() < 1e-6, text

"""From runs to a reduced model: to coordinates without units, the fit, and the way back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.linalg.sampled import resting_value
from numerics.methods.trajectory.opinf.basis import Basis
from numerics.methods.trajectory.opinf.selection import Choices, OperatorFit, select
from numerics.systems.data.trajectories import Record
from numerics.systems.qb import QBSystem


@dataclass(frozen=True, eq=False)
class Inferred:
    """x ≈ origin + V x̂ and x̂ = Wᵀ(x − origin). The model starts at x̂ = 0."""

    rom: QBSystem
    V: Array
    W: Array
    basis: Basis
    fit: OperatorFit


@dataclass(frozen=True, eq=False)
class _Units:
    """value = zero + size ∘ (a number near 1), for each row."""

    zero: Array
    size: Array

    @classmethod
    def of(cls, values: Sequence[Array], zero: Array | None = None) -> "_Units":
        every = np.hstack(values)
        zero = resting_value(every) if zero is None else zero
        size = np.sqrt(np.mean((every - zero[:, None]) ** 2, axis=1))
        return cls(zero, np.where(size > 0, size, 1.0))

    def removed(self, values: Array) -> Array:
        return (values - self.zero[:, None]) / self.size[:, None]


def inferred(runs: Sequence[Record], basis: Basis, order: int, choices: Choices, rest: Array | None = None) -> Inferred:
    """`rest` is the output at the origin for u = 0, if it is known."""
    V, W = basis.bases(order)
    states = [W.T @ (run.x - basis.origin[:, None]) for run in runs]
    for x in states if basis.is_start else ():  # which is known better than a noisy sample
        x[:, 0] = 0
    r, m = V.shape[1], len(runs[0].u)
    size, period = float(np.sqrt(np.mean(np.hstack(states) ** 2) * r)), max(np.ptp(run.t) for run in runs)
    u = _Units.of([run.u for run in runs], None if rest is None and "c" in choices.letters else np.zeros(m))
    y = _Units.of([run.y for run in runs], rest)
    if len(y.size) > r:  # a field, whose weak parts may be nothing but noise
        y = replace(y, size=np.maximum(y.size, np.median(y.size)))
    plain = [
        Record((run.t - run.t[0]) / period, u.removed(run.u), x / size, y.removed(run.y), run.hold)
        for run, x in zip(runs, states, strict=True)
    ]
    if u.zero.any():
        choices = replace(choices, optional=choices.optional.replace("c", ""))
    elif m and runs[0].u.all() and not np.ptp(np.hstack([run.u for run in runs]), axis=1).any():
        # For constant inputs, c would take a share of B, and N a share of A.
        choices = replace(choices, letters=choices.letters.replace("c", "").replace("N", ""))
    fit = select(plain, basis.noise / size, replace(choices, offset=rest is None))

    # The fit's z = [x, u, 1] is S times that of the model.
    S = np.diag(np.r_[np.full(r, 1 / size), 1 / u.size, 1.0])
    S[r:-1, -1] = -u.zero / u.size
    F = size / period * (S.T @ fit.terms.tensor(fit.operators) @ S)
    G = y.size[:, None, None] * (S.T @ fit.outputs.terms.tensor(fit.outputs.operators) @ S)
    rom = QBSystem(
        2 * F[:, :r, -1],
        2 * F[:, r:-1, -1],
        2 * G[:, :r, -1],
        H=F[:, :r, :r] if F[:, :r, :r].any() else None,
        N=[2 * F[:, :r, k] for k in range(r, r + m)],
        M=list(G[:, :r, :r]) if "H" in fit.outputs.terms.letters else None,
        D=2 * G[:, r:-1, -1],
        constant=F[:, -1, -1],
        offset=y.zero + G[:, -1, -1],
    )
    return Inferred(rom, V, W, basis, fit)

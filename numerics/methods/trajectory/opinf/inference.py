"""From runs to a reduced model: a basis for states without units, the fit in its coordinates, and the way back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import EPS, Array
from numerics.errors import ReductionError
from numerics.linalg.lowrank import svd
from numerics.linalg.sampled import noise_level, resting_value
from numerics.methods.trajectory.opinf.selection import Choices, OperatorFit, select
from numerics.systems.data.trajectories import Record
from numerics.systems.interface import QBSystem

_RANK = 1e-11
_MOST_SNAPSHOTS, _MOST_VECTORS = 3000, 300
_NOISIEST = 1e-3  # no state is scaled up until its noise exceeds this, unless that of all states does
_TAIL, _ROUNDED, _FEW, _MOST_USUAL = 1e-3, 1e-4, 8, 20  # for the default order


@dataclass(frozen=True, eq=False)
class Basis:
    """x ≈ origin + scales ∘ (vectors @ x̂), with orthonormal `vectors`. `noise` is that on one entry of x̂."""

    origin: Array
    scales: Array
    vectors: Array
    singular_values: Array
    noise: float
    floor: float  # the singular values of the noise lie below this
    is_start: bool  # all runs start at the origin

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]

    @property
    def usual_order(self) -> int:
        """The default order: for few states all directions above rounding, for many the large ones above noise."""
        s = self.singular_values
        if len(self.origin) <= _FEW:
            return int((s[: self.rank] > min(3 * self.floor, _ROUNDED * s[0])).sum())
        return int(np.clip((s > max(_TAIL * s[0], self.floor)).sum(), 1, min(self.rank, _MOST_USUAL)))

    def bases(self, order: int) -> tuple[Array, Array]:
        """V and W with WᵀV = I."""
        return self.scales[:, None] * self.vectors[:, :order], self.vectors[:, :order] / self.scales[:, None]


def _origin(runs: Sequence[Record], X: Array, noise: Array) -> tuple[Array, bool]:
    """The state from which all runs start, if there is one; or else 0, unless the states stay far from it."""
    starts, spread = np.array([run.x[:, 0] for run in runs]), X.std(axis=1)
    moving = spread > 1e3 * EPS * abs(X).max(axis=1)

    def is_near(difference: Array) -> bool:
        return bool(np.mean((difference[..., moving] / (2 * noise + _RANK * spread)[moving]) ** 2) <= 1)

    if not moving.any():
        raise ReductionError("The states never change, so there is nothing to learn. Record a run in which they move.")
    mean, is_start = X.mean(axis=1), True
    if is_near(starts):
        origin = 0 * mean
    elif len(runs) > 1 and is_near(starts - starts.mean(axis=0)):
        origin = starts.mean(axis=0)
    else:
        origin, is_start = mean * resting_value(X).any(), False
    return np.where(moving, origin, X[:, 0]), is_start


def _noise(run: Record) -> Array:
    """The noise on each state. If jumps of the input leave no room to measure it, they count as noise."""
    between = run.noise(run.x)
    return between if between.any() else noise_level(run.t, run.x)


def find_basis(runs: Sequence[Record], scaled: bool, origin: Array | None = None) -> Basis:
    """Proper orthogonal decomposition. With `scaled`, each state counts by its own size, so units do not matter."""
    stride = -(-sum(len(run.t) for run in runs) // _MOST_SNAPSHOTS)
    X = np.hstack([run.x[:, ::stride] for run in runs])
    noise = np.median(list(map(_noise, runs)), axis=0)
    origin, is_start = _origin(runs, X, noise) if origin is None else (origin, False)
    X = X - origin[:, None]
    sizes = np.sqrt(np.mean(X**2, axis=1))
    if not (moving := sizes > 0).any():
        raise ReductionError("The states never leave the operating point. Choose larger inputs.")
    scales = np.full(len(X), sizes.max())
    if scaled:
        least = np.percentile(noise[moving] / sizes[moving], 10 if len(X) > _FEW else 100)
        scales[moving] = np.maximum(sizes, noise / max(least, _NOISIEST))[moving]
    X = X / scales[:, None]
    # Each time counts by the span that it stands for, and weak runs count for more than their size.
    shares = [np.gradient(run.t)[::stride] for run in runs]
    parts = np.split(np.linalg.norm(X, axis=0), np.cumsum([len(share) for share in shares])[:-1])
    strengths = np.array([part.mean() for part in parts])
    level = float(np.sqrt(np.mean((noise / scales) ** 2)))
    strengths = np.maximum(strengths, max(1e-3 * strengths.max(), 30 * level * np.sqrt(len(X))))
    weights = np.concatenate([np.sqrt(s / s.sum() / size) for s, size in zip(shares, strengths, strict=True)])
    U, s, _ = svd(X * weights)
    floor = 1.2 * level * np.sqrt(np.mean(weights**2)) * np.sqrt(X.shape).sum()
    U = U[:, : int((s > _RANK * s[0]).sum())]
    U = U * np.sign(U[abs(U).argmax(axis=0), np.arange(U.shape[1])])
    return Basis(origin, scales, U[:, :_MOST_VECTORS], s, level, float(floor), is_start)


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

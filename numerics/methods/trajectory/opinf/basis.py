"""The coordinates in which operators are inferred: an origin, a scale for each state, and the dominant directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from numerics.arrays import EPS, Array
from numerics.errors import ReductionError
from numerics.linalg.lowrank import svd
from numerics.linalg.sampled import noise_level, resting_value
from numerics.systems.data.trajectories import Record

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

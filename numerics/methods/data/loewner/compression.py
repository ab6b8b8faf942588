"""The points, the Loewner pencil on them, and its dominant directions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from numerics.arrays import Array
from numerics.errors import ReductionError
from numerics.linalg.lowrank import svd
from numerics.methods.data.families import MEMORY, sample_count
from numerics.methods.data.loewner.data import RUNGS, Ladders, factors, make_ladders, real_model, sample_data
from numerics.methods.definition import numerical_rank, route_option
from numerics.methods.details import LoewnerDetails
from numerics.options import MAX_POINTS, Interval, Options, Points, upper_half
from numerics.systems.carleman import carleman
from numerics.systems.data.system_sampler import SystemSampler
from numerics.systems.interface import QBSystem
from numerics.training.full_model import FullModel

_BLOCK_SIZE = 900  # rows of 𝕃 up to which a linear model gets several channels at each point
_NOISE = 2e-15  # singular values below this, relative to the first, are rounding


class LoewnerOptions(Options):
    samples = param.Integer(
        60,
        bounds=(2, MAX_POINTS),
        softbounds=(6, 150),
        label="Point count",
        doc="Left and right points together, without their conjugates; rounded up to whole ladders.",
    )
    band: Any = Interval(None, label="Band", doc="The smallest and the largest |s| of the spaced points.")
    points = Points(
        "log",
        keywords=("log", "linear", "real"),
        label="Points",
        doc="Log-spaced or equidistant on the imaginary axis, log-spaced on the real axis, or your own.",
    )
    refit = param.Boolean(
        False,
        label="Stabilise and refit",
        doc="On by default for a measured table: reflect the unstable poles, and move all to fit every point.",
    )
    route = route_option()
    units = param.Selector(
        objects=["model", "range"],
        label="Units",
        precedence=1,
        doc="A nonlinear model's samples are weighted in its own units, or in those of its operating range.",
    )
    carleman = param.Boolean(
        False, label="Carleman form", precedence=1, doc="Reduce the bilinear Carleman approximation of the model."
    )


@dataclass(frozen=True, eq=False)
class Compression:
    """`model` is projected on leading columns of V and W; it is None if it is the source itself."""

    model: QBSystem | None
    V: Array
    W: Array
    singular_values: Array
    rank: int
    details: LoewnerDetails
    notes: tuple[str, ...]


def _points(options: LoewnerOptions, per_ladder: int) -> tuple[Array, tuple[str, ...]]:
    if isinstance(options.points, str):
        if options.band is None:
            raise ReductionError("Samples do not tell where to look: give Loewner a band or points.")
        count = -(-options.samples // per_ladder) * per_ladder
        sizes = (np.linspace if options.points == "linear" else np.geomspace)(options.band[0], options.band[1], count)
        return sizes * (1 + 0j if options.points == "real" else 1j), ()
    points = upper_half(options.points)
    spare = len(points) % per_ladder
    if len(points) < per_ladder:
        raise ReductionError(
            f"Loewner needs at least {per_ladder} distinct points for this model, not counting conjugates; "
            f"there are {len(points)}."
        )
    points = points[np.argsort(abs(points), kind="stable")][: len(points) - spare]
    return points, (f"Ladders take {per_ladder} points each, so the largest {spare} went unused.",) if spare else ()


def _scales(L: Array) -> tuple[Array, Array]:
    """Row and column factors that partly even out 𝕃, so that the SVD does not overlook small samples.

    They come from the data alone, so both routes can use them. They are capped, or rounding would
    be scaled up to a signal, and a point's real and imaginary part share one.
    """
    half = len(L) // 2
    squares = ((L / abs(L).max()) ** 2).reshape(2, half, 2, half).sum(axis=(0, 2))
    rows, columns = (
        np.maximum(size / size.max(), 1e-8) ** -0.25 for size in (squares.sum(axis=1), squares.sum(axis=0))
    )
    return np.tile(rows, 2), np.tile(columns, 2)


def _linear_scales(ladders: Ladders, channels: int) -> tuple[Array, Array, Array, Array]:
    """Row and column factors for a linear model, and the frequencies that the rows and columns of 𝕃s are divided by.

    The factors are the weights in log ω with which 𝕃 tends to the Hankel matrix. 𝕃s has the unit of 𝕃 times a
    frequency. Dividing by each point's own favours the low ones, which suits measured data, but spends a state on
    every channel; so several channels are divided by the highest.
    """
    left, right = (
        np.tile(np.maximum(abs(s[:, 0]), 1e-9 * (abs(s).max() or 1.0)), 2) for s in (ladders.left, ladders.right)
    )
    if channels == 1:
        return np.sqrt(left), np.sqrt(right), left, right
    highest = np.full(len(left), max(abs(ladders.left).max(), abs(ladders.right).max()))
    return np.sqrt(left), np.sqrt(right), highest, highest


def compressed(fom: FullModel, options: LoewnerOptions) -> Compression:
    system, model = fom.qb if fom.has_matrices else None, None
    if options.carleman:
        if system is None:
            raise ReductionError("The Carleman form needs the model's matrices.")
        system = model = carleman(system)
    sampler = fom.sampler if model is None else SystemSampler(model)
    letters = fom.letters if model is None else sampler.letters
    rungs = len(RUNGS[letters])
    points, notes = _points(options, 2 * rungs)
    m, p = sampler.inputs, sampler.outputs
    # One channel per point would miss a sharp resonance of the others.
    room = min(_BLOCK_SIZE, MEMORY / (64 * system.order)) if system else _BLOCK_SIZE
    repeats = 1 if letters else int(np.clip(room // len(points), 1, max(m, p)))
    ladders, k = make_ladders(points, letters, m, p, repeats), repeats * len(points)
    route = options.route if system else "sample"
    count = sample_count(k, k, letters, m, p)
    if (size := 64 * (system.order * k if system and route == "factor" else count)) > MEMORY:
        raise ReductionError(
            f"{len(points)} points need about {size / 1e9:.1f} GB on the {route} route. Lower the number of points."
        )
    if not letters:  # 𝕃 and 𝕃s only recombine the samples in V and W
        count = len(points) * (p * min(repeats, m) + m * min(repeats, p)) // 2
    if system and route == "factor":
        O, R = (np.hstack([X.real, X.imag]) for X in factors(system, ladders))
        E, A = O.T @ system.pencil.mass(R), O.T @ (system.A @ R)
    else:
        if system:
            for s in points:
                system.pencil.factor_off_poles(s)
        model = real_model(sample_data(sampler, ladders.with_conjugates()), rungs, sampler.feedthrough)
        O = R = np.eye(k)
        E, A = model.pencil.E, model.A
    if not E.any() and not options.refit:
        raise ReductionError("Every sample is zero or constant: check B and C.")
    if not E.any():
        details = LoewnerDetails(points=points, route=route, samples=count)
        return Compression(model, R[:, :0], O[:, :0], np.zeros(0), 0, details, notes)
    if letters:
        a, rate = (fom.range.amplitude or 1.0, fom.range.rate) if options.units == "range" else (1.0, 1.0)
        per_rung = [1.0] + [a] * (rungs - 1)  # a rung above the first is ∝ u²
        weights = np.tile(np.repeat(per_rung, k // (2 * rungs)), 2)
        rows, columns = (weights * own for own in _scales(weights[:, None] * E * weights))
        left_unit = right_unit = np.full(k, float(rate))
    else:
        rows, columns, left_unit, right_unit = _linear_scales(ladders, m * p)
    E, A = (rows[:, None] * X * columns for X in (E, A))
    Y, s, _ = svd(np.hstack([E, A / right_unit]))
    _, other, Xt = svd(np.vstack([E, A / left_unit[:, None]]))
    rank = min(numerical_rank(s, _NOISE), numerical_rank(other, _NOISE), system.order if system else k)
    V, W = R @ (columns[:, None] * Xt[:rank].T), O @ (rows[:, None] * Y[:, :rank])
    details = LoewnerDetails(points=np.unique(np.r_[points, points.conj()]), route=route, samples=count)
    return Compression(model, V, W, s, rank, details, notes)

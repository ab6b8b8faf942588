"""The Loewner framework for linear, bilinear and QB systems (Gosea and Antoulas, 2018)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import param

from numerics.arrays import Array
from numerics.cards import LOEWNER_PAPER, MethodCard
from numerics.errors import InputError, ReductionError
from numerics.methods.loewner.data import RUNGS, Ladders, factors, make_ladders, real_model, sample_data
from numerics.methods.loewner.feedthrough import without_far_poles
from numerics.methods.shared.definition import (
    Details,
    Method,
    Reduction,
    numerical_rank,
    rank_warning,
    route_option,
)
from numerics.methods.shared.families import MEMORY, route_note, sample_count
from numerics.methods.shared.fits import fitted, frequency_table, searched, with_passivity
from numerics.methods.shared.subject import Subject
from numerics.methods.shared.tuning import tuned
from numerics.models.model import Form
from numerics.models.response import default_band
from numerics.options import MAX_POINTS, Interval, Options, Points, upper_half
from numerics.solvers.lowrank import svd
from numerics.solvers.pencil import Pencil
from numerics.solvers.spectrum import outline
from numerics.systems.carleman import carleman
from numerics.systems.qb import QBSystem
from numerics.systems.system_sampler import SystemSampler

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
    carleman = param.Boolean(
        False, label="Carleman form", precedence=1, doc="Reduce the bilinear Carleman approximation of the model."
    )


@dataclass(frozen=True, eq=False)
class Stage:
    """`model` is projected on leading columns of V and W; it is None if it is the source itself."""

    model: QBSystem | None
    V: Array
    W: Array
    singular_values: Array
    rank: int
    points: Array
    route: str
    samples: int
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
    return points, (f"Ladders take {per_ladder} points each, so the largest {spare} went unused.",) * bool(spare)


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


def prepare(subject: Subject, options: LoewnerOptions) -> Stage:
    system, model = subject.qb if subject.has_matrices else None, None
    if options.carleman:
        if system is None:
            raise ReductionError("The Carleman form needs the model's matrices.")
        system = model = carleman(system)
    sampler = subject.sampler if model is None else SystemSampler(model)
    letters = subject.letters if model is None else sampler.letters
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
        return Stage(model, R[:, :0], O[:, :0], np.zeros(0), 0, points, route, count, notes)
    rows, columns, left_unit, right_unit = (
        (*_scales(E), np.ones(k), np.ones(k)) if letters else _linear_scales(ladders, m * p)
    )
    E, A = (rows[:, None] * X * columns for X in (E, A))
    Y, s, _ = svd(np.hstack([E, A / right_unit]))
    _, other, Xt = svd(np.vstack([E, A / left_unit[:, None]]))
    rank = min(numerical_rank(s, _NOISE), numerical_rank(other, _NOISE), system.order if system else k)
    V, W = R @ (columns[:, None] * Xt[:rank].T), O @ (rows[:, None] * Y[:, :rank])
    return Stage(model, V, W, s, rank, np.unique(np.r_[points, points.conj()]), route, count, notes)


def _projected(model: QBSystem, V: Array, W: Array) -> tuple[QBSystem, Array]:
    E = W.T @ model.pencil.mass(V)
    return (model.project(V, W), W) if Pencil(E, E).mass_is_singular else model.project_explicit(V, W)


def _with_feedthrough(model: QBSystem, stage: Stage, r: int) -> QBSystem:
    """A model of order r, or failing that a smaller one, once the states that only stand for D have become D."""
    sizes = abs(stage.points[stage.points != 0])
    for size in range(min(r + min(model.inputs, model.outputs), stage.rank), r - 1, -1):
        whole = model.project(stage.V[:, :size], stage.W[:, :size])
        rom = without_far_poles(whole, sizes.min(), sizes.max())
        if rom.order == r and rom is not whole:
            break
    return whole.explicit() if rom is whole and not whole.pencil.mass_is_singular else rom


def finish(subject: Subject, stage: Stage, order: int, options: LoewnerOptions) -> Reduction:
    data = frequency_table(subject)
    if not options.refit:
        result = _as_published(subject, stage, order)
        return result if data is None else with_passivity(result, data)
    if data is None:
        raise ReductionError("Only the model of a frequency table can be refitted. Set refit to false.")
    try:
        poles = _as_published(subject, stage, order).rom.poles() if stage.rank else None
    except (InputError, np.linalg.LinAlgError):  # the fit has starts of its own
        poles = None
    fit = fitted(data, searched(subject)[0], order, None if poles is None else poles[poles.imag >= 0])
    notes = (*fit.notes, "The poles were stabilised and refitted to the table; refit=false gives Loewner as published.")
    details: Details = {"points": stage.points, "route": stage.route, "samples": stage.samples, **fit.details}
    return replace(fit, singular_values=stage.singular_values if stage.rank else None, notes=notes, details=details)


def _as_published(subject: Subject, stage: Stage, order: int) -> Reduction:
    r, model, V, W = min(order, stage.rank), stage.model or subject.qb, None, None
    notes = (route_note(stage.route, stage.samples), *stage.notes)
    if not subject.has_matrices and subject.sampler.feedthrough is None and not subject.letters:
        rom = _with_feedthrough(model, stage, r)
        notes += ("A constant part of the response became D.",) * bool(rom.D.any())
    else:
        rom, left = _projected(model, stage.V[:, :r], stage.W[:, :r])
        V, W = (stage.V[:, :r], left) if stage.model is None else (None, None)
    details: Details = {"points": stage.points, "route": stage.route, "samples": stage.samples}
    return Reduction(rom, V, W, stage.singular_values, notes, rank_warning(order, rom.order), details)


def obstacle(subject: Subject) -> str | None:
    if not subject.sampler.has_transfer:
        return "It needs samples of transfer functions."
    return "It has no ladder for a quadratic output." if "M" in subject.letters else None


def _tuned(subject: Subject) -> tuple[Mapping[str, Any], int | None]:
    """For a table, the points and the order that fit it best."""
    data: Any = subject.sampler
    if data.table is None:
        return data.suggested, None
    counts = (count for count in (400, 150, 60, 24) if count == 400 or count < len(data.omega))
    return tuned(METHOD, subject, map(data.points, counts))


def suggest(subject: Subject, options: Mapping[str, Any]) -> Mapping[str, Any]:
    # Whoever chooses the points wants the model that interpolates them.
    if frequency_table(subject) and options.get("refit", not {"points", "band", "samples"} & set(options)):
        return {**subject.sampler.suggested, "refit": True}
    if (system := subject.known) is None:
        return _tuned(subject)[0]
    many = system.has_linear_dynamics and (outline(system.pencil).ringing or max(system.inputs, system.outputs) > 2)
    return {"band": options.get("band") or default_band(system), "samples": 300 if many else 60}


def default_order(subject: Subject, options: LoewnerOptions) -> int | None:
    return searched(subject)[1] if options.refit and frequency_table(subject) else _tuned(subject)[1]


METHOD = Method(
    "loewner",
    "Loewner",
    LoewnerOptions,
    MethodCard(
        idea="Write down a model straight from samples of the transfer functions, then drop what is redundant.",
        algorithm=(
            r"Split the points into left ones $\mu_i$ and right ones $\lambda_j$, "
            "in ladders that pass through $N$ and $H$.",
            r"Form divided differences of the samples, $\mathbb L_{ij}=\frac{G(\mu_i)-G(\lambda_j)}{\mu_i-\lambda_j}$, "
            r"and $\mathbb L_s$ likewise from $sG(s)$. Then $\hat E=-\mathbb L$ and $\hat A=-\mathbb L_s$.",
            r"Project on the leading singular vectors of $[\mathbb L,\mathbb L_s]$ and $[\mathbb L;\mathbb L_s]$.",
        ),
        needs="Samples of the generalised transfer functions, and no matrix. $E$ may be singular and $A$ unstable.",
        guarantees="It interpolates every sample if nothing is dropped, "
        "and recovers a system exactly from enough samples.",
        fails="Outside the band of the points. Nothing keeps it stable, unless it is refitted to a table.",
        source=f"{LOEWNER_PAPER}, §3.",
        merit="matches the response over the whole band of the inputs",
    ),
    finish,
    prepare,
    obstacle=obstacle,
    suggest=suggest,
    order=default_order,
    forms=(Form.QB, Form.SAMPLES),
)

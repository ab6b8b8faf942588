"""The Loewner framework for linear, bilinear and QB systems (Gosea and Antoulas, 2018)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array, dense, rounded
from numerics.cards import LOEWNER_PAPER, MethodCard
from numerics.errors import InputError, ReductionError
from numerics.linalg.pencil import Pencil
from numerics.linalg.spectrum import estimate_spectrum
from numerics.methods.data.families import route_note
from numerics.methods.data.loewner.compression import Compression, LoewnerOptions, compressed
from numerics.methods.data.tuning import tuned
from numerics.methods.data.vector_fitting import fitted, frequency_table, searched, with_passivity
from numerics.methods.definition import Method, Reduction, rank_warning
from numerics.models.model import Form
from numerics.models.ranges import PERIODS
from numerics.models.response import default_band
from numerics.systems.interface import QBSystem
from numerics.training.ensemble import score
from numerics.training.full_model import FullModel

_FAR, _INFINITE = 30, 1e7  # in units of the highest frequency: for an unstable pole, and for any
_CONSTANT = 0.05  # by which the part that becomes D may vary within the band, relative to the response
# Of the bands that are tried: the lower end in units of 1 / t_end, and the upper one in units of the bandwidth.
_ENDS = ((0.1, 16), (0.01, 160), (0.1, 160), (1, 16), (1, 3), (1, 1600))


def _without_far_poles(rom: QBSystem, low: float, high: float) -> QBSystem:
    """The linear model with its far poles as a constant; or as it is, if they are not constant up to `high` rad/s."""
    try:
        return _split(rom, low, high)
    except (la.LinAlgError, InputError):  # the far poles cannot be told from the others
        return rom


def _split(rom: QBSystem, low: float, high: float) -> QBSystem:
    """With σ in the band, K = (σE − A)⁻¹E and b = (σE − A)⁻¹B, G(s) = C (I + (s − σ)K)⁻¹ b + D. A pole λ is the
    eigenvalue 1/(σ − λ) of K, so the far ones are near zero, and an ordered Schur form splits them off.
    """
    sigma, E = np.sqrt(low * high), dense(rom.pencil.E)
    K, b = np.split(np.linalg.solve(sigma * E - dense(rom.A), np.c_[E, rom.B]), [rom.order], axis=1)

    def stays(real: float, imag: float) -> bool:
        return bool(np.hypot(real, imag) * high * (_FAR if real < 0 else _INFINITE) > 1)

    T, Q, k = la.schur(K, sort=stays)
    if k in (0, rom.order):
        return rom
    X = la.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:])
    b, C = Q.T @ b, rom.C @ Q
    D, edge = (
        (C[:, :k] @ X + C[:, k:]) @ np.linalg.solve(np.eye(rom.order - k) + (s - sigma) * T[k:, k:], b[k:])
        for s in (0, 1j * high)
    )
    if not np.linalg.norm(edge - D) < _CONSTANT * np.linalg.norm(rom.transfer_function(1j * high)):
        return rom  # a response that keeps rising, like an inductor's
    near = QBSystem(sigma * T[:k, :k] - np.eye(k), b[:k] - X @ b[k:], C[:, :k], E=T[:k, :k], D=rom.D + D)
    return near.explicit()


def _has_automatic_band(fom: FullModel) -> bool:
    return fom.has_matrices and not fom.qb.has_linear_dynamics and fom.model.domain == "time"


def _bands(fom: FullModel) -> list[tuple[float, float]]:
    """A nonlinearity acts near the inputs' frequencies, whatever the poles, but how far beyond them varies."""
    t_end = fom.range.t_end
    highest = max(fom.range.bandwidth, 2 * np.pi * PERIODS / t_end)
    return [(rounded(low / t_end, 3), rounded(high * highest, 3)) for low, high in _ENDS]


def prepare(fom: FullModel, options: LoewnerOptions) -> dict[Any, Compression]:
    """One stage for each band that is to be tried."""
    if options.band is None and isinstance(options.points, str) and _has_automatic_band(fom):
        return {band: compressed(fom, LoewnerOptions(**options.values() | {"band": band})) for band in _bands(fom)}
    return {options.band: compressed(fom, options)}


def _projected(model: QBSystem, V: Array, W: Array) -> tuple[QBSystem, Array]:
    E = W.T @ model.pencil.mass(V)
    return (model.project(V, W), W) if Pencil(E, E).mass_is_singular else model.project_explicit(V, W)


def _with_feedthrough(model: QBSystem, stage: Compression, r: int) -> QBSystem:
    """A model of order r, or failing that a smaller one, once the states that only stand for D have become D."""
    points = stage.details["points"]
    sizes = abs(points[points != 0])
    for size in range(min(r + min(model.inputs, model.outputs), stage.rank), r - 1, -1):
        whole = model.project(stage.V[:, :size], stage.W[:, :size])
        rom = _without_far_poles(whole, sizes.min(), sizes.max())
        if rom.order == r and rom is not whole:
            break
    return whole.explicit() if rom is whole and not whole.pencil.mass_is_singular else rom


def finish(fom: FullModel, stages: dict[Any, Compression], order: int, options: LoewnerOptions) -> Reduction:
    results = [replace(_model(fom, stage, order, options), options={"band": band}) for band, stage in stages.items()]
    return results[0] if len(results) == 1 else min(results, key=lambda result: score(fom, result.rom))


def _model(fom: FullModel, stage: Compression, order: int, options: LoewnerOptions) -> Reduction:
    data = frequency_table(fom)
    if not options.refit:
        result = _as_published(fom, stage, order)
        return result if data is None else with_passivity(result, data)
    if data is None:
        raise ReductionError("Only the model of a frequency table can be refitted. Set refit to false.")
    try:
        poles = _as_published(fom, stage, order).rom.poles() if stage.rank else None
    except (InputError, np.linalg.LinAlgError):  # the fit has starts of its own
        poles = None
    fit = fitted(data, searched(fom)[0], order, None if poles is None else poles[poles.imag >= 0])
    notes = (*fit.notes, "The poles were stabilised and refitted to the table; refit=false gives Loewner as published.")
    details = {**stage.details, **fit.details}
    return replace(fit, singular_values=stage.singular_values if stage.rank else None, notes=notes, details=details)


def _as_published(fom: FullModel, stage: Compression, order: int) -> Reduction:
    r, model, V, W = min(order, stage.rank), stage.model or fom.qb, None, None
    notes = (route_note(stage.details["route"], stage.details["samples"]), *stage.notes)
    if not fom.has_matrices and fom.sampler.feedthrough is None and not fom.letters:
        rom = _with_feedthrough(model, stage, r)
        if rom.D.any():
            notes += ("A constant part of the response became D.",)
    else:
        rom, left = _projected(model, stage.V[:, :r], stage.W[:, :r])
        V, W = (stage.V[:, :r], left) if stage.model is None else (None, None)
    return Reduction(rom, V, W, stage.singular_values, notes, rank_warning(order, rom.order), stage.details)


def obstacle(fom: FullModel) -> str | None:
    if not fom.sampler.has_transfer:
        return "It needs samples of transfer functions."
    return "It has no ladder for a quadratic output." if "M" in fom.letters else None


def _tuned(fom: FullModel) -> tuple[Mapping[str, Any], int | None]:
    """For a table, the points and the order that fit it best."""
    data: Any = fom.sampler
    if data.table is None:
        return data.suggested, None
    counts = (count for count in (400, 150, 60, 24) if count == 400 or count < len(data.omega))
    return tuned(METHOD, fom, map(data.points, counts))


def suggest(fom: FullModel, options: Mapping[str, Any]) -> Mapping[str, Any]:
    # Whoever chooses the points wants the model that interpolates them.
    if frequency_table(fom) and options.get("refit", not {"points", "band", "samples"} & set(options)):
        return {**fom.sampler.suggested, "refit": True}
    if (system := fom.known) is None:
        return _tuned(fom)[0]
    if _has_automatic_band(fom) and not options.keys() & {"band", "points"}:
        return {"units": "range"}
    ports = max(system.inputs, system.outputs)
    many = system.has_linear_dynamics and (ports > 2 or estimate_spectrum(system.pencil).ringing)
    return {"band": options.get("band") or default_band(system), "samples": 300 if many else 60}


def default_order(fom: FullModel, options: LoewnerOptions) -> int | None:
    return searched(fom)[1] if options.refit and frequency_table(fom) else _tuned(fom)[1]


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

"""Vector fitting: a stable rational fit to a measured frequency response, with what a user should know of it."""

from dataclasses import replace

import numpy as np
import param

from numerics.analysis.passivity import frequency_text, passivity
from numerics.arrays import Array
from numerics.cards import MethodCard
from numerics.linalg.passivity import worst
from numerics.linalg.rational.realisation import Realisation, best_order, realise
from numerics.linalg.rational.search import ENOUGH, OrderSearch, search
from numerics.methods.definition import Method, Reduction
from numerics.methods.details import FittingDetails
from numerics.models.model import Form
from numerics.options import Options
from numerics.systems.data.measured import FrequencyData
from numerics.systems.interface import QBSystem
from numerics.training.full_model import FullModel

_SUSPECT = 4  # the factor by which unstable poles must fit better to be worth a warning
_POOR, _CLOSE = 0.2, 3e-3  # relative errors
_HIGH = 2  # times the table's largest gain, from where the model's is stated
_STABLE = {"auto": None, "stable": True, "free": False}


def frequency_table(fom: FullModel) -> FrequencyData | None:
    return fom.sampler if not fom.has_matrices and isinstance(fom.sampler, FrequencyData) else None


def searched(fom: FullModel, weights: str = "auto", stable: bool | None = None) -> tuple[OrderSearch, int]:
    """The fits of rising order and the best number of states, kept with the model."""

    def run() -> tuple[OrderSearch, int]:
        data = frequency_table(fom)
        assert data is not None
        with np.errstate(all="ignore"):
            found = search(data.omega, data.values, weights, stable, data.quantity)
            return found, best_order(found)

    return fom.memoised(("fits", weights, stable), run)


def fitted(data: FrequencyData, found: OrderSearch, order: int, start: Array | None = None) -> Reduction:
    model = realise(found, order, start)
    rom = QBSystem(model.A, model.B, model.C, D=model.D)
    summary = f"Error on points left out: {model.left_out:.2g}."
    notes = [summary, f"Weighted alike, the error on the fitted points is {model.error:.2g}."]
    if rom.order < order:
        notes.append(f"The table has no use for more states, so r = {rom.order} instead of {order}.")
    grows = data.omega[-1] * abs(model.slope).max() > 0.01 * abs(data.values[-1]).max() > 0
    if grows and not found.envelope.is_bound:
        size = f"{model.slope.item():.4g} s" if model.slope.size == 1 else "s"
        notes.append(f"A part of the response grows like {size}. Poles beyond the band stand for it.")
    notes += _gain_notes(data, found, model)
    if len(found.outliers):
        places = ", ".join(f"{omega:.4g}" for omega in found.outliers[:5]) + (", …" if len(found.outliers) > 5 else "")
        notes.append(f"{len(found.outliers)} point(s) lie far off the others and count less: at {places} rad/s.")
    details: FittingDetails = {
        "misfit": model.error,
        "left_out": model.left_out,
        "slope": model.slope,
        "orders": np.array([(each.order, each.error, each.left_out) for each in found.sets]),
    }
    result = Reduction(rom, None, None, None, tuple(notes), _warnings(found, model), details, summary=summary)
    return with_passivity(result, data)


def _gain_notes(data: FrequencyData, found: OrderSearch, model: Realisation) -> list[str]:
    notes, largest = [], np.linalg.norm(data.values, 2, axis=(1, 2)).max()
    if data.quantity != "scattering":  # whose worst gain the sentence on passivity gives
        amount, omega = worst(model.A, model.B, model.C / largest, model.D / largest, True)
        if 1 + amount > _HIGH:
            notes.append(
                f"The gain reaches {(1 + amount) * largest:.3g} at {frequency_text(omega)}, where nothing was "
                f"measured. The table's largest is {largest:.3g}."
            )
    if found.gain > _SUSPECT and _is_close_and_passive(found):
        notes.append(
            "No stable model fits much closer. The data are not quite causal, as happens with drift, or with losses "
            "that were simulated with a constant loss tangent."
        )
    return notes


def _is_close_and_passive(found: OrderSearch) -> bool:
    return found.region.is_stable and found.envelope.is_passive and found.best.left_out < _CLOSE


def _warnings(found: OrderSearch, model: Realisation) -> tuple[str, ...]:
    poles, warnings = np.linalg.eigvals(model.A), []
    growing = poles[abs(poles) < 3 * found.samples.omega[-1]].real > 0
    if not found.region.is_stable and found.gain > 1:
        warnings.append("The data are those of an unstable system.")
    elif found.gain > _SUSPECT and found.best.left_out > 10 * ENOUGH and not _is_close_and_passive(found):
        warnings.append(
            f"Unstable poles would fit {found.gain:.0f} times better. The system may have drifted during the "
            "measurement, or be nonlinear or unstable; its losses may have been simulated in a way that is not causal; "
            "or the phase may have the wrong sign."
        )
    if growing.sum() > 0.7 * len(growing) or (growing.any() and found.envelope.is_passive):
        warnings.append("If the table holds the negative of the imaginary part or phase, read it with sign=minus.")
    if found.best.error > _POOR:
        warnings.append("No order fits these data well. Check the columns, their form and their sign.")
    elif model.error < found.best.error and model.left_out > max(3 * found.best.left_out, 10 * ENOUGH):
        warnings.append("This order follows the noise, and may be far off between the points.")
    return tuple(warnings)


def with_passivity(result: Reduction, data: FrequencyData) -> Reduction:
    """The result with a sentence on passivity: in the summary if the table names its quantity, or else a note."""
    assert isinstance(result.rom, QBSystem)
    if (found := passivity(result.rom, data)) is None:
        return result
    if data.quantity == "unknown":
        note = f"If this is an impedance or admittance: {found.sentence}"
        return replace(result, notes=(*result.notes, note)) if found.data_are_passive else result
    summary = f"{found.sentence} {result.summary}".strip()
    notes = (summary, *(note for note in result.notes if note != result.summary))
    return replace(result, summary=summary, notes=notes, details={**result.details, "is_passive": found.is_passive})


class FittingOptions(Options):
    weights = param.Selector(
        objects=["auto", "relative", "uniform"],
        label="Weights",
        doc="Whether each misfit counts relative to the response there, or all alike; auto follows the noise.",
    )
    poles = param.Selector(
        objects=list(_STABLE),
        label="Poles",
        doc="Whether the poles must be stable; with auto they must, unless the data are clearly an unstable system's.",
    )


def _searched(fom: FullModel, options: FittingOptions) -> tuple[OrderSearch, int]:
    return searched(fom, options.weights, _STABLE[options.poles])


def finish(fom: FullModel, stage: OrderSearch, order: int, options: FittingOptions) -> Reduction:
    data = frequency_table(fom)
    assert data is not None
    return fitted(data, stage, order)


METHOD = Method(
    "vector-fitting",
    "Vector fitting",
    FittingOptions,
    MethodCard(
        idea="Fit stable poles and their residues to all points of a measured frequency response, by least squares.",
        algorithm=(
            r"With the poles $\lambda_j$ fixed, fit $\sigma(s)G(s)$ by a rational function, where "
            r"$\sigma=d+\sum_j c_j/(s-\lambda_j)$. The zeros of $\sigma$ are the next poles; reflect unstable ones.",
            r"Move the poles on by Gauss–Newton steps, to a minimum of the misfit of $D+\sum_j R_j/(s-\lambda_j)$.",
            "Raise the order until the error on points left out of the fit stops falling.",
        ),
        needs="A table of the frequency response, which may be noisy.",
        guarantees="It is stable, unless the data are clearly those of an unstable system. Scattering parameters of a "
        "passive part keep a gain of about 1 at most, but the model need not be passive.",
        fails="Outside the measured band, and at resonances that are narrower than the spacing of the points.",
        source="Gustavsen, Semlyen: Rational approximation of frequency domain responses by vector fitting. "
        "IEEE Trans. Power Delivery 14(3), 1999.",
    ),
    finish,
    lambda fom, options: _searched(fom, options)[0],
    forms=(Form.SAMPLES,),
    obstacle=lambda fom: None if frequency_table(fom) else "It needs a table of the frequency response.",
    order=lambda fom, options: _searched(fom, options)[1],
)

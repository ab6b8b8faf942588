"""How far a reduced model can be trusted: its worst input, and its error for one input without the full model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from numerics.analysis.errors import baseline, error_text, relative_error
from numerics.errors import InputError
from numerics.methods.auto.candidates import CandidateBuilder
from numerics.methods.auto.selection import POOR
from numerics.methods.definition import Reduction
from numerics.models.model import Form, Model, model_of, simulate
from numerics.models.ranges import OperatingRange, sampled
from numerics.options import number
from numerics.progress import listening, report
from numerics.systems.interface import System, require_systems
from numerics.training.ensemble import response_of
from numerics.training.full_model import FullModel
from numerics.training.probe_data import ProbeData
from numerics.training.probes import Probe
from numerics.training.runs import RTOL
from numerics.training.worst_case import worst_cases

_NEIGHBOURS = 5
_RANDOM = 12  # further probes, of shapes that the search does not try
_TIMES = 501


@dataclass(frozen=True)
class WorstInput:
    """The input on which a reduced model did worst.

    Attributes
    ----------
    u : list of str
        A formula in t for each input, as `simulate` takes them.
    error : float
        The relative error against the full model from 0 to `t_end`; infinite if the reduced model diverges.
    t_end : float
        The end time of the range.
    summary : str
        The finding in a sentence or two.
    """

    u: list[str]
    error: float
    t_end: float
    summary: str


def worst_input(model: Any, red: Any, *, like: Any = None, t_end: float | None = None, seed: int = 0) -> WorstInput:
    """Search a range of inputs for the one on which a reduced model does worst, and confirm it on the full model.

    It tries inputs held at the corners of the range, tones across its band, their neighbours, and some random inputs.
    The result is the worst that was found, so it is a lower bound for the worst that there is.

    Parameters
    ----------
    model : system or model
        The full model.
    red : result of `reduce`, or system
        The reduced model, of any method.
    like : input or range, optional
        An example whose size, sign and bandwidth give the range, or the `range` of another result. By default it is
        the one that `red` was made for, or else the model's own.
    t_end : float, optional
        The end time, by default that of the range.
    seed : int, optional
        Fixes the random choices.

    Returns
    -------
    WorstInput
        It has the formulas `u`, the `error`, `t_end` and a `summary`. The error is Σ|y − ŷ| / Σ|y|, where an output
        that stays near its starting value is measured from there.

    Examples
    --------
    A model that lacks a weak resonance at ω = 3 fails for a tone near it:

    >>> import numerics as nm
    >>> full = nm.QBSystem([[-1, 0, 0], [0, -0.1, 3], [0, -3, -0.1]], B=[1, 0, 0.01], C=[1, 1, 0])
    >>> worst = nm.worst_input(full, nm.QBSystem(-1.0, B=1.0, C=1.0), like="sin(4t)", t_end=20)
    >>> "sin(3." in worst.u[0] or "sin(2.9" in worst.u[0], round(worst.error, 1)
    (True, 0.1)
    """
    if isinstance(model, Reduction):
        raise InputError("worst_input takes the full model first, and then the result of reduce.")
    full, rom = model_of(model, "worst_input"), _system_of("worst_input", red)
    if full.original is None or full.domain != "time":
        reason = full.lacks(Form.ORIGINAL) or full.remarks[0]
        raise InputError(f"The search for the worst input simulates the full model. {reason}")
    if (rom.inputs, rom.outputs) != (full.inputs, full.outputs):
        raise InputError(
            f"The full model has {full.inputs} input(s) and {full.outputs} output(s), but the reduced one has "
            f"{rom.inputs} and {rom.outputs}. Give the model that it was made from."
        )
    limits = _range_of(full, red, like, None if t_end is None else number("t_end", t_end, (1e-15, 1e15)))
    data = ProbeData(
        FullModel(full, Form.ORIGINAL, limits), limits, number("seed", seed, (0, 2**31), whole=True), report
    )
    rom = rom.explicit()
    with np.errstate(all="ignore"):
        expected = response_of(rom, data.screening).worst
        if data.prefers_surrogate:
            data.choose_surrogate(_surrogates(data, red), 0, min(expected, POOR))
        data.extend(training=0, validation=_RANDOM)
        found = worst_cases(data, rom, expected, _NEIGHBOURS)
        random = data.validation_probes().respond(rom, failures=len(data.validation))
    runs = [*(each.run for each in found), data.validation[int(random.errors.argmax())]]
    inputs = [_short_formulas(run.probe, limits) for run in runs]
    errors = np.array([_error(full, rom, u, limits) for u in inputs])
    worst = int(np.where(data.ensemble(runs).is_faint & np.isfinite(errors), 0, errors).argmax())
    u, error = inputs[worst], float(errors[worst])
    verdict = "the reduced model diverges" if np.isinf(error) else f"the error is {error_text(error)}"
    found_text = f"The worst input found ({limits}) is u = {'; '.join(u)}, for which" if u else "There is no input, and"
    summary = f"{found_text} {verdict}."
    return WorstInput(u, error, limits.t_end, " ".join((summary, *data.warnings())))


def _short_formulas(probe: Probe, limits: OperatingRange) -> list[str]:
    """With four digits, unless the rounding leaves the range."""
    short = probe.formulas(digits=4)
    return probe.formulas() if limits.outside(*sampled(short, len(short), limits.t_end)) else short


def _surrogates(data: ProbeData, red: Any) -> Callable[[int], Iterable[System]]:
    if (check := red.check) is not None:
        return lambda order: [check]
    data.gather_covariances()
    return partial(CandidateBuilder(data.fom).surrogates, data.parts)


def _system_of(function: str, red: Any) -> System:
    rom = red.rom if isinstance(red, Reduction) else red.original if isinstance(red, Model) else red
    require_systems(function, rom)
    return cast(System, rom)


def _range_of(full: Model, red: Any, like: Any, t_end: float | None) -> OperatingRange:
    if isinstance(like, OperatingRange):
        if len(like.lowest) != full.inputs:
            raise InputError(f"The range is for {len(like.lowest)} input(s), but the model has {full.inputs}.")
        return like.until(t_end or like.t_end)
    if (own := red.range) is None:
        return full.range_like(like, t_end)
    return own.until(t_end or own.t_end) if like is None else full.range_like(like, t_end or own.t_end)


def _error(full: Model, rom: System, u: list[str], limits: OperatingRange) -> float:
    """As the dashboard scores it; 0 if the full model fails, for which the reduced one is not to blame."""
    t = np.linspace(0, limits.t_end, max(_TIMES, int(10 * limits.periods)))
    with listening(None):
        exact = simulate(full, u, t)
        return _difference(full.form(Form.ORIGINAL), exact.y, simulate(rom, u, t).y) if exact.ok else 0.0


def _difference(system: System, y: Any, y_reduced: Any) -> float:
    start = baseline(system, y)
    return relative_error(y - start, y_reduced - start)


def estimate_error(red: Any, u: Any, t: Any) -> float:
    """The relative error of a result of "auto" for one input, without the full model.

    It is the difference from `red.check`, a second reduced model of higher order. Both were made for `red.range`.
    Outside it the estimate is less sure, though two models that are wrong seldom agree.

    Parameters
    ----------
    red : result of `reduce`, or of `load`
        One of the method "auto", or one that was saved with `check=True`.
    u, t
        The input and the times, as `simulate` takes them.

    Returns
    -------
    float
        An estimate of Σ|y − ŷ| / Σ|y|, where an output that stays near its starting value is measured from there.
        It is infinite if either model diverges, and never below the tolerance of a simulation, 1e-9.

    Examples
    --------
    >>> import numpy as np
    >>> import numerics as nm
    >>> fom, t = nm.benchmark("heat", grid=20), np.linspace(0, 10, 101)
    >>> red = nm.reduce(fom, "auto", order=3, like="sin(t)", t_end=10, steps=0)
    >>> true = nm.relative_error(nm.simulate(fom, "0.5*sin(t)^2", t).y, nm.simulate(red.rom, "0.5*sin(t)^2", t).y)
    >>> round(nm.estimate_error(red, "0.5*sin(t)^2", t) / true, 1)
    1.0
    """
    rom, check = _system_of("estimate_error", red), red.check
    if check is None and isinstance(red, Reduction) and red.method == "auto":
        raise InputError("The error cannot be estimated, since every larger model diverged. Use worst_input instead.")
    if check is None:
        raise InputError(
            'estimate_error needs the second, larger model that a result of "auto" holds, and this has none. '
            'Reduce with "auto", and pass the result itself, not its .rom; or save it with check=True.'
        )
    return max(_difference(check, simulate(check, u, t).y, simulate(rom, u, t).y), RTOL)

"""The options that describe an operating range."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import param

from numerics.errors import InputError
from numerics.methods.definition import seed_option
from numerics.models.ranges import MAX_PERIODS, PERIODS, OperatingRange
from numerics.options import Input, Options, Scale, number
from numerics.training.full_model import FullModel


class RangeOptions(Options):
    amplitude = Scale(
        1.0,
        bounds=(1e-12, 1e12),
        softbounds=(0.01, 100),
        label="Amplitude",
        doc="The largest |u| that the model is made for.",
    )
    t_end = Scale(None, bounds=(1e-15, 1e15), label="End time", doc="The model is made for times from 0 up to this.")
    sign = param.Selector(
        objects=["both", "positive", "negative"],
        label="Sign",
        doc="The sign of the inputs; a model that need serve only one is more accurate.",
    )
    bandwidth = Scale(
        None,
        bounds=(1e-15, 1e15),
        label="Bandwidth",
        precedence=1,
        doc="The highest angular frequency in the probe inputs; automatic follows the model's example input.",
    )
    lowest = Input(
        None,
        label="Lowest values",
        precedence=1,
        doc="One number per input, such as -100; 0.05, that raises the lower limit set by amplitude and sign.",
    )
    highest = Input(
        None,
        label="Highest values",
        precedence=1,
        doc="One number per input that lowers the upper limit; an input whose two values agree is held constant.",
    )
    seed = seed_option()


def operating_range(options: RangeOptions, fom: FullModel) -> OperatingRange:
    """What amplitude and sign allow, cut down to the lowest and highest values. A constant input stays as given."""
    inputs = fom.model.inputs
    floor = 0.0 if options.sign == "positive" else -options.amplitude
    ceiling = 0.0 if options.sign == "negative" else options.amplitude
    given = (
        _per_input("lowest", options.lowest, -np.inf, inputs),
        _per_input("highest", options.highest, np.inf, inputs),
    )
    pairs = []
    for k, (low, high) in enumerate(zip(*given, strict=True)):
        if low > high:
            raise InputError(f"The lowest value of input {k + 1}, {low:g}, exceeds its highest, {high:g}.")
        if low != high and (low > ceiling or high < floor):
            raise InputError(
                f"Input {k + 1} is to lie between {low:g} and {high:g}, but amplitude and sign allow only "
                f"{floor:g} to {ceiling:g}. Raise the amplitude, or change the sign."
            )
        pairs.append((low, high) if low == high else (max(low, floor), min(high, ceiling)))
    lowest, highest = tuple(low for low, _ in pairs), tuple(high for _, high in pairs)
    if not any(lowest + highest) and not fom.system.rhs(fom.system.x0, np.zeros(inputs)).any():
        raise InputError("The range holds only u = 0. Lower the lowest value or raise the highest.")
    found = OperatingRange(lowest, highest, options.t_end, options.bandwidth or 2 * np.pi * PERIODS / options.t_end)
    found = replace(found, is_brisk=fom.example is not None, example_jumps=fom.range.example_jumps)
    if found.periods > MAX_PERIODS:
        raise InputError(
            f"The bandwidth {found.bandwidth:g} makes {found.periods:.0f} periods before t = {found.t_end:g}, "
            f"and the limit is {MAX_PERIODS}. Lower the bandwidth or the end time."
        )
    return found


def _per_input(name: str, given: Any, default: float, inputs: int) -> tuple[float, ...]:
    if given is None or not inputs:
        return (default,) * inputs
    values = tuple(number(name, value, (-1e12, 1e12)) for value in np.atleast_1d(np.array(given, dtype=object)))
    if len(values) not in (1, inputs):
        raise InputError(f"{name} takes one number per input: the system has {inputs}, but {len(values)} came.")
    return values * (inputs // len(values))


def suggest(fom: FullModel, options: Mapping[str, Any]) -> dict[str, Any]:
    """The model's range, as far as the options leave it open. An amplitude or a sign replaces its limits."""
    known = fom.range
    found: dict[str, Any] = {"t_end": known.t_end}
    if fom.model.stated.settings and fom.example is None:
        return found
    if fom.example or fom.model.stated.inputs:
        found["bandwidth"] = known.bandwidth
    found["amplitude"] = size = known.amplitude or 1.0
    is_symmetric = {*known.lowest, *(-high for high in known.highest)} <= {-size}
    if not (is_symmetric or options.keys() & {"amplitude", "sign"}):
        found |= {"lowest": tuple(map(repr, known.lowest)), "highest": tuple(map(repr, known.highest))}
    return found

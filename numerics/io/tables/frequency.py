"""A frequency response from the columns of a table."""

import re

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.tables import units
from numerics.io.tables.channels import arrangement
from numerics.io.tables.columns import Column, choice_of, chosen_columns, first_as_axis, without_empty_end
from numerics.io.tables.layout import Block
from numerics.io.tables.options import FREQUENCY_UNITS, MAX_CHOICES, TableOptions
from numerics.io.tables.responses import Pair, find_pairs, read_response
from numerics.io.tables.settings import settings_of
from numerics.io.tables.sweeps import chosen_rows
from numerics.io.variables import Log, shown
from numerics.systems.data.measured import FrequencyData

_SPICE_TRACE = re.compile(r"(?i)\b(v|i[a-z]?|vdb|vp|vm)\([^()]+\)")


def read_frequency(block: Block, columns: list[Column], options: TableOptions, log: Log) -> FrequencyData:
    axes = [column for column in columns if column.heading.role == "frequency"]
    axes = axes or [first_as_axis(columns, "frequency", log)]
    beside = [column for column in columns if column not in axes]
    chosen = [c for c in chosen_columns(columns, options.columns) if c not in axes] if options.columns else beside
    pairs = find_pairs(chosen, options, log)
    axis = _axis(axes, pairs, columns)
    used = [column for pair in pairs for column in pair]
    unused = [column for column in columns if column is not axis and column not in used]
    axis, *used = without_empty_end([axis, *used])
    pairs = list(zip(used[::2], used[1::2], strict=True))

    scale = _scale(axis, used, block, options, log)
    responses = [read_response(pair, unused, options, log) for pair in pairs]
    places = arrangement([first for first, _ in pairs], options.channels)
    omega, values = scale * axis.plain, np.column_stack([response.values for response in responses])[:, places]
    if (omega < 0).any():
        raise InputError(f"The frequencies in {axis.label} include {axis.plain.min():g}. Keep the positive ones.")
    rows = chosen_rows(omega, values, block.breaks, options.sweep, True, log)
    unit = responses[0].unit if len({response.unit for response in responses}) == 1 else ""
    data = frequency_data(omega[rows], values[rows], _quantity(pairs, unit), unit, options, log)
    log.read.append(
        f"{axis.label} as the frequency" + (f", times {scale:.6g} to give rad/s" if scale != 1 else " in rad/s")
    )
    log.read += [response.account for response in responses[:9]]
    log.ignored += list(dict.fromkeys(column.label for column in unused))
    return data


def frequency_data(
    omega: Array, values: Array, quantity: str, unit: str, options: TableOptions, log: Log
) -> FrequencyData:
    """With the frequencies sorted, positive and distinct."""
    if zeros := int((omega == 0).sum()):
        log.ignored.append("the row at frequency 0" if zeros == 1 else f"the {zeros:,} rows at frequency 0")
    omega, values = omega[omega != 0], values[omega != 0]
    omega, where, counts = np.unique(omega, return_inverse=True, return_counts=True)
    means = np.zeros((len(omega), *values.shape[1:]), complex)
    np.add.at(means, where, values / counts[where, None, None])
    if not np.allclose(means[where], values, rtol=1e-12, atol=0):
        scatter = np.linalg.norm(means[where] - values) / np.linalg.norm(values)
        log.assumed.append(
            f"Rows with the same frequency are repeated measurements, and were averaged; they scatter by {scatter:.2g}."
        )
    quantity = quantity if options.quantity == "auto" else options.quantity
    data = FrequencyData(omega, means, quantity, unit)
    what = {"unknown": "A frequency response", "scattering": "Scattering parameters"}.get(quantity, f"An {quantity}")
    what += f" in {unit}" if unit else ""
    log.read.insert(0, f"{what} at {len(omega):,} points, from {omega[0]:.4g} to {omega[-1]:.4g} rad/s")
    return data


def _axis(axes: list[Column], pairs: list[Pair], columns: list[Column]) -> Column:
    """Of tables side by side, each has its frequencies on its left. Of f and ω, the one that is understood best."""

    def is_alike(a: Column, b: Column) -> bool:
        return np.allclose(a.raw * b.raw[0], b.raw * a.raw[0], rtol=1e-4, atol=0, equal_nan=True)

    axes = [axis for axis in axes if not axis.is_constant] or axes
    own = [next((axis for axis in axes[::-1] if axis.place < first.place), axes[0]) for first, _ in pairs]
    if not all(is_alike(axis, own[0]) for axis in own):
        raise Ambiguous(
            "The responses stand side by side, each with its own frequencies. Which one is meant?",
            "columns",
            [choice_of(pair, columns) for pair in pairs[:MAX_CHOICES]],
        )
    same = [axis for axis in axes if is_alike(axis, own[0]) or axis.heading.text != own[0].heading.text]
    same = (
        [own[0]] if any(axes[0].place < first.place < own[0].place for first in columns if first not in axes) else same
    )
    return min(same, key=lambda c: (bool(_unclear(c)), not c.heading.unit, bool(c.heading.base), c.place))


def _unclear(axis: Column) -> str:
    heading = axis.heading
    if heading.role == "frequency":
        return heading.unclear or heading.qualifiers or ("-" if heading.negated else "")
    return "" if units.rate(heading.unit) else heading.unit  # as in 'Period (s)'


def _scale(axis: Column, used: list[Column], block: Block, options: TableOptions, log: Log) -> float:
    """What turns the frequencies into rad/s."""
    heading = axis.heading
    log.assumed += axis.logarithm_note
    size, base = units.rate(heading.unit) or (1.0, "1/s")
    if options.unit == "Hz" and base == "1/s" and re.search("mhz|MHZ", heading.text):
        base = "either"
    elif options.unit != "auto":
        # The answer Hz agrees with a heading in kHz, and must not cost its prefix.
        prefix = size if options.unit in ("Hz", "rad/s") and base in (options.unit, "1/s") else 1.0
        return prefix * (units.radians_per_second(options.unit) or 1.0)
    if re.search("mhz|MHZ", heading.text):
        raise Ambiguous(f"The heading {axis.label} may mean millihertz or megahertz.", "unit", ("mHz", "MHz"))
    if words := _unclear(axis):
        raise Ambiguous(
            f"'{shown(words, 30)}' in the heading {axis.label} is not understood. If the column holds plain "
            "frequencies, in which unit are they?",
            "unit",
            FREQUENCY_UNITS,
        )
    if stated := units.radians_per_second(heading.unit):
        return stated
    if heading.is_angular:
        if not heading.unit:
            log.assumed.append(f"{axis.label} is in rad/s.")
        return size
    if heading.role == "frequency" and all(_SPICE_TRACE.search(column.heading.text) for column in used):
        log.assumed.append(f"{axis.label} is in Hz, as circuit simulators write it.")
        return 2 * np.pi
    ends = axis.plain.min(), axis.plain.max()
    for setting in settings_of(block):
        stated = units.radians_per_second(setting.unit)
        is_end = re.search(r"start|stop|init|final|high|low|min|max|end", setting.name)
        if stated and is_end and np.isclose(setting.value, ends, rtol=1e-3, atol=0).any():
            log.assumed.append(f"{axis.label} is in {shown(setting.unit)}, like '{shown(setting.label, 30)}' above it.")
            return stated
    raise Ambiguous(f"Are the frequencies in {axis.label} in Hz or in rad/s?", "unit", ("Hz", "rad/s"))


def _quantity(pairs: list[Pair], unit: str) -> str:
    def of(first: Column) -> str:
        heading = first.heading
        if "Ω" in unit[:2] or (heading.name[:1] == ("z",) and (not unit or "ohm" in unit.lower())):
            return "impedance"
        if unit == "S" or re.search("(?i)admittan|conductan", heading.text):
            return "admittance"
        return "scattering" if "s" in heading.name and heading.channel else "unknown"

    found = {of(first) for first, _ in pairs}
    channels = [first.heading.channel for first, _ in pairs if first.heading.channel]
    is_transfer = {i for i, _ in channels} != {j for _, j in channels}  # Z21 alone need not have a positive real part
    return found.pop() if len(found) == 1 and (not is_transfer or "scattering" in found) else "unknown"

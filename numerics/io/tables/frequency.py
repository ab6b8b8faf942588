"""A frequency response from a table: which columns make up each complex response, and what their numbers mean."""

import re
from itertools import pairwise, product
from math import pi

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.tables import units
from numerics.io.tables.columns import Column, arrangement, choice_of, chosen_columns, first_as_axis, without_empty_end
from numerics.io.tables.layout import Block, settings_of
from numerics.io.tables.options import FORMS, FREQUENCY_UNITS, MAX_CHOICES, TableOptions
from numerics.io.tables.sweeps import chosen_rows
from numerics.io.variables import Log, listed, shown
from numerics.systems.data.measured import FrequencyData

_SPICE_TRACE = re.compile(r"(?i)\b(v|i[a-z]?|vdb|vp|vm)\([^()]+\)")
_Pair = tuple[Column, Column]

_CARTESIAN, _POLAR = ("real", "imag"), ("magnitude", "phase")
# Words that one heading of a pair may have without the other, since they only say what was measured.
_SUBJECTS = {"output", "out", "input", "voltage", "current", "vout", "vin", "channel", "ch", "signal", "displacement"}
_SUBJECTS |= {"velocity", "acceleration", "force", "pressure", "spl", "frf", "loop", "open", "closed", "bode", "ac"}
_SUBJECTS |= {"gain", "amplitude"}


def read_frequency(block: Block, columns: list[Column], options: TableOptions, log: Log) -> FrequencyData:
    axes = [column for column in columns if column.heading.role == "frequency"]
    axes = axes or [first_as_axis(columns, "frequency", log)]
    beside = [column for column in columns if column not in axes]
    chosen = [c for c in chosen_columns(columns, options.columns) if c not in axes] if options.columns else beside
    pairs = _find_pairs(chosen, options, log)
    axis = _axis(axes, pairs, columns)
    used = [column for pair in pairs for column in pair]
    unused = [column for column in columns if column is not axis and column not in used]
    axis, *used = without_empty_end([axis, *used])
    pairs = list(zip(used[::2], used[1::2], strict=True))

    scale = _scale(axis, used, block, options, log)
    responses, stated, accounts = zip(*(_read_response(pair, unused, options, log) for pair in pairs), strict=True)
    places = arrangement([first for first, _ in pairs], options.channels)
    omega, values = scale * axis.plain, np.column_stack(responses)[:, places]
    if (omega < 0).any():
        raise InputError(f"The frequencies in {axis.label} include {axis.plain.min():g}. Keep the positive ones.")
    rows = chosen_rows(omega, values, block.breaks, options.sweep, True, log)
    unit = stated[0] if len(set(stated)) == 1 else ""
    data = frequency_data(omega[rows], values[rows], _quantity(pairs, unit), unit, options, log)
    log.read.append(
        f"{axis.label} as the frequency" + (f", times {scale:.6g} to give rad/s" if scale != 1 else " in rad/s")
    )
    log.read += accounts[:9]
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


def _axis(axes: list[Column], pairs: list[_Pair], columns: list[Column]) -> Column:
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
    if any(axes[0].place < first.place < own[0].place for first in columns if first not in axes):
        same = [own[0]]
    return min(same, key=lambda c: (bool(_unclear_axis(c)), not c.heading.unit, bool(c.heading.base), c.place))


def _unclear_axis(axis: Column) -> str:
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
    if words := _unclear_axis(axis):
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


def _quantity(pairs: list[_Pair], unit: str) -> str:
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


def _find_pairs(columns: list[Column], options: TableOptions, log: Log) -> list[_Pair]:
    """The two columns of each response: by their headings if these tell, or else as neighbours."""
    kinds = (_CARTESIAN, _POLAR) if options.form in ("auto", "real-imag") else (_POLAR, _CARTESIAN)
    for roles in kinds:
        if pairs := _named_pairs(columns, roles):
            return _wanted(pairs, options, log)
    spare = [column for column in columns if column.heading.role in ("time", "index", "frequency")]
    spare += [column for column in columns if column.is_constant and len(columns) - len(spare) != 2]
    rest = [column for column in columns if column not in spare]
    rest = rest if len(rest) > 1 else columns
    if len(rest) < 2:
        raise InputError(
            "A frequency response takes two columns per response (real and imaginary part, or magnitude and phase), "
            f"but beside the frequency there is {listed(column.label for column in columns)}. Add the missing column."
        )
    if len(rest) % 2:
        phases = [column for column in rest if column.heading.role in ("phase", "imag")]
        guesses = [(a, b) for a, b in product(rest, phases) if a is not b] or list(pairwise(rest))
        raise _which(guesses, rest, columns)
    pairs = list(zip(rest[::2], rest[1::2], strict=True))
    return [(b, a) if a.heading.role in ("phase", "imag") else (a, b) for a, b in pairs]


def _which(pairs: list[_Pair], among: list[Column], columns: list[Column]) -> Ambiguous:
    return Ambiguous(
        f"A response takes two columns. Which of {listed(column.label for column in among)} are meant?",
        "columns",
        [choice_of(pair, columns) for pair in pairs[:MAX_CHOICES]],
    )


def _named_pairs(columns: list[Column], roles: tuple[str, str]) -> list[_Pair]:
    """Each imaginary part or phase with the real part or magnitude whose name is most like its own."""
    firsts, seconds = ([column for column in columns if column.heading.role == role] for role in roles)
    if roles == _POLAR:  # 'Z (Ω)' beside a phase is a magnitude
        firsts += [c for c in columns if not c.heading.role and c.heading.name == ("z",) and not (c.raw < 0).any()]
    if len(firsts) == len(seconds) and [c.heading.name for c in firsts] == [c.heading.name for c in seconds]:
        return list(zip(firsts, seconds, strict=True))
    pairs = []
    for second in sorted(seconds, key=lambda c: all(c.heading.name != first.heading.name for first in firsts)):
        ranks = {first: _likeness(first, second) for first in firsts}
        fitting = [first for first in firsts if ranks[first][0] or len(firsts) == len(seconds) == 1]
        best = [first for first in fitting if ranks[first] == max(map(ranks.__getitem__, fitting))]
        if len({first.heading.text for first in best}) > 1 and len(seconds) == 1:
            raise _which([(first, second) for first in best], [*best, second], columns)
        if best:
            pairs.append((min(best, key=lambda first: abs(second.place - 0.5 - first.place)), second))
            firsts.remove(pairs[-1][0])
    return sorted(pairs, key=lambda pair: pair[0].place)


def _likeness(first: Column, second: Column) -> tuple[bool, ...]:
    a, b = set(first.heading.name), set(second.heading.name)
    is_gain = first.heading.decibel or "gain" in first.heading.text.lower()
    return a <= b or b <= a, not first.is_constant, a == b, a == {"z"}, is_gain, first.heading.decibel


def _wanted(pairs: list[_Pair], options: TableOptions, log: Log) -> list[_Pair]:
    """An instrument writes the impedance, and beside it what follows from it or led to it."""
    if len(pairs) == 1 or options.channels != "auto" or options.columns:
        return pairs
    pairs = [pair for pair in pairs if pair[0].raw.any() or pair[1].raw.any() or pair[0].heading.channel] or pairs
    # Two traces of an analyser may show one response.
    seen = [(first.raw.tobytes(), second.raw.tobytes(), first.heading.channel) for first, second in pairs]
    pairs = [pair for k, pair in enumerate(pairs) if seen.index(seen[k]) == k or not pair[0].heading.name]
    letter = "y" if options.quantity == "admittance" else "z"
    main = [pair for pair in pairs if pair[0].heading.name == (letter,)]
    if len(main) == 1 and len(pairs) > 1:
        log.assumed.append(f"Of {len(pairs)} responses, {main[0][0].label} and {main[0][1].label} are the one meant.")
        return main
    return pairs


def _read_response(pair: _Pair, others: list[Column], options: TableOptions, log: Log) -> tuple[Array, str, str]:
    """The values (rows,), their unit, and how they came from the columns. The unused `others` may check the sign."""
    first, second = pair
    form = options.form if options.form != "auto" else _form(first, second)
    is_negated = second.heading.negated if options.sign == "auto" else options.sign == "minus"
    if options.sign == "auto" and options.form == "auto" and (words := _unclear(second, first)):
        raise Ambiguous(f"{_not_understood(second, words)} Which sign has that column?", "sign", ("plus", "minus"))
    for column, other in (pair, pair[::-1]):
        if words := _unclear(column, other):
            log.assumed.append(f"'{shown(words, 30)}' in {column.label} does not change the numbers.")
    b = -second.values if is_negated else second.values
    factors, unit = _factors(first, second, form, log)
    steps = [f"{second.label} negated"] if is_negated else []
    steps += [f"{c.label} times {x:g}" for c, x in zip(pair, factors, strict=True) if abs(x - 1) > 1e-12]
    if form.startswith("db"):
        a = 10 ** ((-first.values if first.heading.negated else first.values) / 20)
    else:
        a = factors[0] * first.plain
        log.assumed += [line for column in pair for line in column.logarithm_note]
    if form == "real-imag":
        values = a + 1j * factors[1] * (second.heading.base**b if second.heading.base else b)
        if options.sign == "auto":
            _check_sign(values, second, others)
    elif a.min() < 0:
        raise InputError(f"A magnitude cannot be negative, but {first.label} holds {a.min():g}. Choose another form.")
    else:
        stated = units.radians(second.heading.unit) if options.form == "auto" else None
        size = stated or (pi / 180 if "deg" in form else 1.0)
        if size != 1 and "rad" in form:
            steps.append(f"{second.label} times {size:.6g}")
        values = a * np.exp(1j * size * b)
    labels = first.label if first.place == second.place else f"{first.label} and {second.label}"
    return values, unit, f"{labels} as {FORMS[form]}" + (f", with {', '.join(steps)}" if steps else "")


def _factors(first: Column, second: Column, form: str, log: Log) -> tuple[tuple[float, float], str]:
    """What brings each column to one unit without a prefix, and that unit."""
    a, b = (units.measure(column.heading.unit) for column in (first, second))
    if form != "real-imag":
        return ((a.factor, 1.0), a.symbol) if a and form.startswith("mag") else ((1.0, 1.0), "")
    if a and b:
        if a.dimension != b.dimension:
            raise InputError(f"{first.label} and {second.label} have different units. Name other columns.")
        return (a.factor, b.factor * b.si / a.si), a.symbol
    known, stated = (a, first) if a else (b or units.Measure(), second)
    if known.factor == 1:
        return (1.0, 1.0), known.symbol
    unit = shown(stated.heading.unit, 20)
    log.assumed.append(f"Only {stated.label} states a unit, so both parts are in {unit}, and stay so.")
    return (1.0, 1.0), unit


def _unclear(column: Column, other: Column) -> str:
    """A word that only one of the two headings has may change the meaning of its numbers."""
    own = [w for w in column.heading.name if w not in {*other.heading.name, *_SUBJECTS} and w.isalpha() and len(w) > 2]
    return column.heading.unclear or (" ".join(own) if column.heading.role else "")


def _not_understood(column: Column, words: str) -> str:
    return f"'{shown(words, 30)}' in the heading {column.label} is not understood."


def _form(first: Column, second: Column) -> str:
    a, b = first.heading, second.heading
    choices, is_positive = list(FORMS), first.plain.min() >= 0
    if a.role == "real" and b.role == "imag":
        choices = ["real-imag"]
    elif a.role == "magnitude" or b.role == "phase":
        is_plain = a.base or units.measure(a.unit) or (a.role == "magnitude" and is_positive and not a.unclear)
        sizes = ["db"] if a.decibel else ["mag"] if is_plain else ["mag", "db"]
        stated = units.radians(b.unit) if b.role == "phase" else None
        angles = ["deg", "rad"] if not stated else ["deg" if np.isclose(stated, pi / 180) else "rad"]
        choices = [f"{size}-{angle}" for size in sizes for angle in angles]
    words = _unclear(first, second)
    if len(choices) == 1 and not words:
        return choices[0]
    is_possible = {"real": True, "mag": is_positive, "db": not units.measure(a.unit)}
    choices = [choice for choice in choices if is_possible[choice.split("-")[0]]] or choices
    doubts = [_not_understood(c, w) for c, w in ((first, words), (second, b.unclear)) if w]
    meanings = "; or ".join(FORMS[choice] for choice in choices)
    raise Ambiguous(" ".join([*doubts, f"Are {first.label} and {second.label} the {meanings}?"]), "form", choices)


def _check_sign(values: Array, imag: Column, others: list[Column]) -> None:
    phases = [c for c in others if c.heading.role == "phase" and c.heading.name in ((), imag.heading.name)]
    if len(phases) != 1 or phases[0].fault or len(phases[0].raw) != len(values):
        return
    size = units.radians(phases[0].heading.unit) or pi / 180
    turned = np.exp(1j * size * phases[0].plain)
    agreeing, opposed = (np.median(abs(np.angle(values * x))) for x in (turned.conj(), turned))
    if opposed < 0.1 * agreeing:
        raise Ambiguous(
            f"{imag.label} and {phases[0].label} have opposite signs. Does {imag.label} hold the imaginary part (plus) "
            "or its negative (minus)?",
            "sign",
            ("plus", "minus"),
        )

"""Which columns make up each complex response, and what their numbers mean."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import pi

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.tables import units
from numerics.io.tables.columns import Column, choice_of
from numerics.io.tables.forms import FORMS
from numerics.io.tables.options import MAX_CHOICES, TableOptions
from numerics.io.variables import Log, listed, shown

Pair = tuple[Column, Column]

_CARTESIAN, _POLAR = ("real", "imag"), ("magnitude", "phase")
# Words that one heading of a pair may have without the other, since they only say what was measured.
_SUBJECTS = {"output", "out", "input", "voltage", "current", "vout", "vin", "channel", "ch", "signal", "displacement"}
_SUBJECTS |= {"velocity", "acceleration", "force", "pressure", "spl", "frf", "loop", "open", "closed", "bode", "ac"}
_SUBJECTS |= {"gain", "amplitude"}


@dataclass(frozen=True, eq=False)
class Response:
    """`values` (rows,) in `unit`; `account` says how they came from the columns."""

    values: Array
    unit: str
    account: str


def find_pairs(columns: list[Column], options: TableOptions, log: Log) -> list[Pair]:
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


def _which(pairs: list[Pair], among: list[Column], columns: list[Column]) -> Ambiguous:
    return Ambiguous(
        f"A response takes two columns. Which of {listed(column.label for column in among)} are meant?",
        "columns",
        [choice_of(pair, columns) for pair in pairs[:MAX_CHOICES]],
    )


def _named_pairs(columns: list[Column], roles: tuple[str, str]) -> list[Pair]:
    """Each imaginary part or phase with the real part or magnitude whose name is most like its own."""
    firsts, seconds = ([column for column in columns if column.heading.role == role] for role in roles)
    if roles == _POLAR:  # 'Z (Ω)' beside a phase is a magnitude
        firsts += [c for c in columns if not c.heading.role and _is_impedance(c) and not (c.raw < 0).any()]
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


def _is_impedance(column: Column) -> bool:
    return column.heading.name == ("z",)


def _wanted(pairs: list[Pair], options: TableOptions, log: Log) -> list[Pair]:
    """An instrument writes the impedance, and beside it what follows from it or led to it."""
    if len(pairs) == 1 or options.channels != "auto" or options.columns:
        return pairs
    pairs = [pair for pair in pairs if pair[0].raw.any() or pair[1].raw.any() or pair[0].heading.channel] or pairs
    # Two traces of an analyser may show one response.
    seen = [
        b"".join(column.raw.tobytes() for column in pair) + bytes(str(pair[0].heading.channel), "ascii")
        for pair in pairs
    ]
    pairs = [pair for k, pair in enumerate(pairs) if seen.index(seen[k]) == k or not pair[0].heading.name]
    letter = "y" if options.quantity == "admittance" else "z"
    main = [pair for pair in pairs if pair[0].heading.name == (letter,)]
    if len(main) == 1 and len(pairs) > 1:
        log.assumed.append(f"Of {len(pairs)} responses, {main[0][0].label} and {main[0][1].label} are the one meant.")
        return main
    return pairs


def read_response(pair: Pair, others: list[Column], options: TableOptions, log: Log) -> Response:
    """`others` are the unused columns, which may confirm or contradict the sign."""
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
    return Response(values, unit, f"{labels} as {FORMS[form]}" + (f", with {', '.join(steps)}" if steps else ""))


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

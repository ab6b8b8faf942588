"""`load_table`: a frequency response, an impulse response or an input signal from a text table."""

import re
import warnings
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.inputs.signal import Measured
from numerics.io.disk import PathLike, as_path, named_os_errors, read_files
from numerics.io.limits import MAX_CHANNELS, MAX_TABLE_BYTES
from numerics.io.questions import Ambiguous
from numerics.io.tables.cells import read_cells
from numerics.io.tables.headings import Heading, parse_heading
from numerics.io.tables.questions import MAX_COLUMN, TableOptions
from numerics.io.tables.tuning import tuned_setup
from numerics.io.variables import Log, listed, shown
from numerics.systems.measured import FrequencyData, ImpulseData
from numerics.systems.sampler import Sampler

__all__ = ["Ambiguous", "TableFile", "TableOptions", "is_table", "load_table", "read_table"]

_FORMS = {
    "real-imag": "real and imaginary part",
    "mag-deg": "magnitude and phase in degrees",
    "mag-rad": "magnitude and phase in radians",
    "db-deg": "magnitude in dB and phase in degrees",
    "db-rad": "magnitude in dB and phase in radians",
}


@dataclass(frozen=True)
class TableFile:
    """`kind` is 'frequency', 'impulse' or 'signal'."""

    content: Sampler | Measured
    kind: str
    read: tuple[str, ...]
    assumed: tuple[str, ...]
    ignored: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Column:
    heading: Heading
    values: Array
    label: str


def is_table(name: str) -> bool:
    """Workbooks count, so that they get the advice to save as CSV."""
    return str(name).lower().endswith((".csv", ".tsv", ".txt", ".dat", ".tab", ".xlsx", ".xls", ".ods"))


def load_table(path: PathLike, **answers: Any) -> Sampler | Measured:
    """Samples for `reduce`, or a signal for `simulate`, from a CSV file.

    What the file leaves open raises `Ambiguous`, and is settled by the keywords of `TableOptions`:
    kind, unit, form, decimal, channels and column. Assumptions are issued as a warning.
    """
    path = as_path(path)
    with named_os_errors("read", path):
        data = read_files([path], MAX_TABLE_BYTES)[path.name]
    table = read_table(path.name, data, **answers)
    if table.assumed:
        warnings.warn(f"Assumed for {path.name}: {' '.join(table.assumed)}", stacklevel=2)
    return table.content


def read_table(name: str, data: bytes, /, **answers: Any) -> TableFile:
    """The table in `data`; `name` is only a label. An answer overrides what the headings say."""
    given = {key: str(value) if type(value) is int else value for key, value in answers.items() if value is not None}
    table = _read_or_ask(name, data, TableOptions.checked(given, "a table"))
    if isinstance(table.content, FrequencyData | ImpulseData):
        with np.errstate(all="ignore"):
            table.content.setup = tuned_setup(table.content)
    return table


def _read_or_ask(name: str, data: bytes, answers: dict[str, Any]) -> TableFile:
    try:
        return _read(name, data, TableOptions(**answers))
    except Ambiguous as asked:
        if asked.option not in ("unit", "form"):  # what follows any other question depends on its answer
            raise
        try:
            _read_or_ask(name, data, answers | {asked.option: asked.choices[0]})
        except Ambiguous as then:
            raise Ambiguous(asked.question, asked.option, asked.choices, then) from None
        except InputError:
            pass  # perhaps caused by the guess
        raise


def _read(name: str, data: bytes, options: TableOptions) -> TableFile:
    log = Log()
    cells = read_cells(name, data, options.decimal, log)
    columns = [
        _Column(parse_heading(text), values, f"'{shown(text, 40)}'" if text else f"column {k + 1}")
        for k, (text, values) in enumerate(zip(cells.headings, cells.values.T, strict=True))
    ]
    if len(columns) > 2 and _is_row_number(columns[0], columns[1:]):
        log.ignored.append(f"{columns.pop(0).label}, which numbers the rows")
    kind = _kind(columns, options, log)
    role = "frequency" if kind == "frequency" else "time"
    axis = next((column for column in columns if column.heading.role == role), columns[0])
    if axis.heading.role in ("real", "imag", "magnitude", "phase", "impulse", "signal"):
        raise InputError(f"The table starts with {axis.label} and has no {role}. Add it as a column of plain numbers.")
    if axis.heading.role != role and axis.heading.text:
        log.assumed.append(f"The first column, {axis.label}, is the {role}.")
    columns.remove(axis)
    content: Sampler | Measured
    with np.errstate(all="ignore"):  # an overflow is caught where the content is validated
        if kind == "frequency":
            content = _frequency(axis, columns, options, log)
        else:
            t, order = _times(axis, cells.lines)
            columns = [_Column(column.heading, column.values[order], column.label) for column in columns]
            content = (_impulse if kind == "impulse" else _signal)(t, columns, options, log)
    return TableFile(content, kind, *log.tuples())


def _is_row_number(column: _Column, others: list[_Column]) -> bool:
    counts = column.values[0] in (0, 1) and (np.diff(column.values) == 1).all()
    unnamed = not column.heading.text and all(other.heading.text for other in others)
    return bool(counts and (unnamed or column.heading.role == "index"))


def _kind(columns: list[_Column], options: TableOptions, log: Log) -> str:
    if options.kind != "auto":
        return str(options.kind)
    roles = {column.heading.role for column in columns}
    if "frequency" in roles or {"real", "imag"} <= roles or {"magnitude", "phase"} <= roles:
        return "frequency"
    if "time" in roles and len(found := roles & {"impulse", "signal"}) == 1:
        return found.pop()
    could_be_frequency = "time" not in roles and len(columns) % 2 == 1
    if could_be_frequency:
        if options.unit != "auto" or options.form != "auto":
            return "frequency"
        x = np.sort(columns[0].values)
        if x[0] > 0 and x[-1] > 100 * x[0] and np.median(x) < 0.2 * x[-1]:
            log.assumed.append("This is a frequency response, since the first column is spaced logarithmically.")
            return "frequency"
    raise Ambiguous(
        f"The table does not say whether it holds {'a frequency response, ' * could_be_frequency}"
        "an impulse response or an input signal.",
        "kind",
        ("frequency",) * could_be_frequency + ("impulse", "signal"),
    )


def _frequency(axis: _Column, columns: list[_Column], options: TableOptions, log: Log) -> FrequencyData:
    pairs = _pairs(columns, options, log)
    scale = axis.heading.scale if axis.heading.role == "frequency" else None
    if options.unit != "auto":
        in_hertz = options.unit == "Hz"
        # The answer Hz agrees with a heading in kHz, and must not cost its prefix.
        if scale is None or in_hertz != ("hz" in axis.heading.text.lower()):
            scale = 2 * pi if in_hertz else 1.0
    if re.search("mhz|MHZ", axis.heading.text):
        raise InputError(f"The heading {axis.label} may mean millihertz or megahertz. Write mHz or MHz.")
    if scale is None:
        raise Ambiguous(f"Are the frequencies in {axis.label} in Hz or in rad/s?", "unit", ("Hz", "rad/s"))
    forms = [options.form if options.form != "auto" else _form(*pair) for pair in pairs]
    responses = [_complex(*pair, form) for pair, form in zip(pairs, forms, strict=True)]
    values = _arranged(responses, [pair[0] for pair in pairs], options)

    omega = scale * axis.values
    if (omega < 0).any():
        raise InputError(f"The frequencies in {axis.label} include {axis.values.min():g}. Keep the positive ones.")
    if not omega.all():
        log.ignored.append("the row at frequency 0")
    omega, where, counts = np.unique(omega, return_inverse=True, return_counts=True)
    means = np.zeros((len(omega), *values.shape[1:]), complex)
    np.add.at(means, where, values / counts[where, None, None])
    if not np.allclose(means[where], values, rtol=1e-12, atol=0):
        log.assumed.append("Rows with the same frequency are repeated measurements, and were averaged.")
    data = FrequencyData(omega[omega > 0], means[omega > 0])
    log.read.append(f"A frequency response at {len(data.omega):,} points, {_span(data.omega)} rad/s")
    log.read.append(
        f"{axis.label} as the frequency" + (f", times {scale:.6g} to give rad/s" if scale != 1 else " in rad/s")
    )
    log.read += [f"{a.label} and {b.label} as {_FORMS[form]}" for (a, b), form in zip(pairs[:9], forms, strict=False)]
    return data


def _pairs(columns: list[_Column], options: TableOptions, log: Log) -> list[tuple[_Column, _Column]]:
    """The two columns of each response: by their headings if these tell, or else as neighbours."""
    kinds = [("real", "imag"), ("magnitude", "phase")]
    for roles in kinds if options.form in ("auto", "real-imag") else kinds[::-1]:
        first, second = ([column for column in columns if column.heading.role == role] for role in roles)
        if first and len(first) == len(second):
            log.ignored += [column.label for column in columns if column not in first + second]
            if all(column.heading.channel for column in first + second):
                first, second = (sorted(part, key=lambda c: c.heading.channel or ()) for part in (first, second))
            return list(zip(first, second, strict=True))
    if len(columns) % 2:
        raise InputError(
            f"A frequency response takes two columns per response (real and imaginary part, or magnitude and phase), "
            f"but beside the frequency there is {listed(column.label for column in columns)}. Add or remove a column."
        )
    return list(zip(columns[::2], columns[1::2], strict=True))


def _form(first: _Column, second: _Column) -> str:
    a, b = first.heading, second.heading
    if a.role == "real" and b.role == "imag":
        return "real-imag"
    choices = list(_FORMS)
    if a.role == "magnitude" or b.role == "phase":
        sizes = ["db"] if a.decibel else ["mag"] if a.role == "magnitude" and first.values.min() >= 0 else ["mag", "db"]
        angles = ["deg", "rad"] if b.role != "phase" or b.scale is None else ["rad" if b.scale == 1 else "deg"]
        choices = [f"{size}-{angle}" for size in sizes for angle in angles]
        if len(choices) == 1:
            return choices[0]
    choices = [choice for choice in choices if first.values.min() >= 0 or not choice.startswith("mag")]
    meanings = "; or ".join(_FORMS[choice] for choice in choices)
    raise Ambiguous(f"Are {first.label} and {second.label} the {meanings}?", "form", choices)


def _complex(first: _Column, second: _Column, form: str) -> Array:
    a, b = (-column.values if column.heading.negated else column.values for column in (first, second))
    if form == "real-imag":
        return a + 1j * b
    if form.startswith("mag") and a.min() < 0:
        raise InputError(f"A magnitude cannot be negative, but {first.label} holds {a.min():g}. Choose another form.")
    return (10 ** (a / 20) if form.startswith("db") else a) * np.exp(1j * (np.radians(b) if "deg" in form else b))


def _arranged(responses: list[Array], columns: list[_Column], options: TableOptions) -> Array:
    """(rows, outputs, inputs), by headings such as G21 for output 2 and input 1."""
    if len(responses) > MAX_CHANNELS:
        raise InputError(
            f"The table has {len(responses):,} responses, and the limit is {MAX_CHANNELS}. Is it transposed?"
        )
    values = np.column_stack(responses)
    if len(responses) == 1 or options.channels != "auto":
        return values[:, None, :] if options.channels == "inputs" else values[:, :, None]
    channels = [column.heading.channel for column in columns if column.heading.channel]
    if len(channels) < len(columns):
        raise Ambiguous(
            f"Do the {len(columns)} responses belong to several outputs or to several inputs? "
            "For both at once, number the headings like G21 (output 2, input 1).",
            "channels",
            ("outputs", "inputs"),
        )
    outputs, inputs = (sorted(set(numbers)) for numbers in zip(*channels, strict=True))
    if len(set(channels)) != len(channels) or len(channels) != len(outputs) * len(inputs):
        raise InputError(
            f"The headings number {len(outputs)} output(s) and {len(inputs)} input(s), but there are {len(channels)} "
            "responses. Give each pair of output and input exactly once."
        )
    return values[:, [[channels.index((i, j)) for j in inputs] for i in outputs]]


def _times(axis: _Column, lines: Array) -> tuple[Array, Array]:
    """The increasing times in seconds, and the order of the rows that gives them."""
    t, order = np.unique(axis.values, return_index=True)
    if len(t) < len(lines):
        repeat = np.setdiff1d(np.arange(len(lines)), order)[0]
        raise InputError(
            f"The time {axis.values[repeat]:g} comes again in line {lines[repeat]}. "
            "Give each time once, with enough digits to tell them apart."
        )
    return t * ((axis.heading.role == "time" and axis.heading.scale) or 1.0), order


def _impulse(t: Array, columns: list[_Column], options: TableOptions, log: Log) -> ImpulseData:
    if 0 < len(named := [column for column in columns if column.heading.role == "impulse"]) < len(columns):
        log.ignored += [column.label for column in columns if column not in named]
        columns = named
    values = _arranged([column.values for column in columns], columns, options)
    if t[0] < 0:
        log.ignored.append(f"{(t < 0).sum():,} row(s) before t = 0")
    data = ImpulseData(t[t >= 0], values[t >= 0])
    log.read.append(f"An impulse response at {len(data.t):,} times, {_span(data.t)} s")
    log.read.append(f"{listed(column.label for column in columns)} as the response")
    if data.t[0] > 0:
        log.assumed.append(f"The response continues smoothly from t = {data.t[0]:g} back to 0.")
    if data.noise > 1e-6 * abs(data.values).max():
        log.assumed.append(f"Scatter of about {data.noise:.2g} is noise, and was smoothed out.")
    return data


def _signal(t: Array, columns: list[_Column], options: TableOptions, log: Log) -> Measured:
    named = [column for column in columns if column.heading.role == "signal"]
    if options.column != "auto":
        if int(options.column) > len(columns):
            raise InputError(f"There is no column {options.column}: beside the time the table has {len(columns)}.")
        chosen = columns[int(options.column) - 1]
    elif len(columns) == 1 or len(named) == 1:
        chosen = (named or columns)[0]
    else:
        choices = [str(k + 1) for k in range(min(len(columns), MAX_COLUMN))]
        labels = listed(f"{k}: {column.label}" for k, column in zip(choices, columns, strict=False))
        raise Ambiguous(f"Which column is the input signal ({labels})?", "column", choices)
    log.ignored += [column.label for column in columns if column is not chosen]
    log.read += [f"An input signal at {len(t):,} times, {_span(t)} s", f"{chosen.label} as the signal"]
    if t[0] > 0:
        log.assumed.append(f"From t = 0 to {t[0]:g} the signal has its first value.")
    return Measured(t, chosen.values)


def _span(x: Array) -> str:
    return f"from {x[0]:.4g} to {x[-1]:.4g}"

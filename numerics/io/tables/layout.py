"""Where the tables of a sheet are: their rows of numbers, their headings, and the settings above and beside them.

An instrument's settings are read as far as they fix the times or frequencies.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest

from numerics.errors import InputError
from numerics.io.tables import units
from numerics.io.tables.cells import is_date, is_number, is_value
from numerics.io.tables.headings import parse_heading
from numerics.io.tables.text import Row, Sheet
from numerics.io.variables import shown

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|NV$|#+$)|[%!]|//")  # but #DIV/0! is a spreadsheet's error
_MISSING = r"|[-+]?(nan|inf|infinity|∞)|n/?a|null|none|-+|\?|#.*"
_FAULTY = re.compile(rf"(?i)^({_MISSING})$|\d[.,]\d|\d$|^\W?\d")
_DECORATED = re.compile(r"[-+($€£]{0,2} ?\d[\d.,]*(e[-+]?\d+)? ?([-)%°€]|[^\W\d]{1,5}(/s)?)?", re.IGNORECASE)
_PROBE = re.compile(r"# (Probe \d+) \(")  # OpenFOAM lists its probes, one to a line, in place of headings
_HEADING_ROWS = 6  # above the numbers, among which the headings are sought
_MOST_TABLES = 200
_QUANTITY = r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?) ?([^\W\d][\w/]{0,12})?"
_AXIS = r"(?:x|t|time|horizontal|h|sampl(?:e|ing))"
_STEP = re.compile(
    rf"{_AXIS}? ?(?:incr?|increment|interval|delta ?[xt]?|dt|dx)|{_AXIS} ?(?:step|period|resolution)|sampl\w+ time|ts"
)
_RATE = re.compile(r"(?:sampl(?:e|ing)|scan) ?(?:rate|freq\w*)|fs|rate")
_START = re.compile(rf"{_AXIS}? ?(?:start|zero|origin|org)|start time|[xt] ?0")
_BESIDE = 60  # rows of the table beside which settings are sought


@dataclass(eq=False)
class Block:
    """One table. `columns` are the places in a row that hold values, and `skipped` the rows that hold none."""

    sheet: Sheet
    columns: tuple[int, ...]
    headings: dict[int, str]
    above: list[Row]
    body: list[Row]
    skipped: list[Row] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)  # rows of the body that follow a line of text

    def heading(self, column: int) -> str:
        return self.headings.get(column, "")


def is_missing(cell: str) -> bool:
    return bool(re.fullmatch(_MISSING, cell, re.I))


def find_blocks(sheet: Sheet) -> list[Block]:
    """A table ends where other columns or other headings begin; comments and repeated headings do not end it."""
    sheet = _upright(sheet)
    blocks: list[Block] = []
    text: list[Row] = []
    for before, rows, columns in _runs(sheet.rows):
        is_data = [_is_data(row, columns) for _, row in rows] if columns else []
        if not any(is_data):
            text += before + rows
            continue
        first, end = is_data.index(True), len(rows) - is_data[::-1].index(True)
        above, body, text = text + before + rows[:first], rows[first:end], rows[end:]
        last = blocks[-1] if blocks else None
        if last and len(last.body) < 2 and columns != last.columns:  # a line of settings
            above, last = blocks.pop().above + last.body + above, None
        while last and _is_settings(last.body) and not _is_settings(body[:1]):
            above, last = blocks.pop().above + last.body + above, blocks[-1] if blocks else None
        # A column of 3 V or (2.5) holds values, not remarks, and is reported as such.
        decorated = {k for k, cell in enumerate(body[0][1]) if _DECORATED.fullmatch(cell[:60])}
        columns = tuple(sorted({*columns, *(k for k in decorated if _is_filled(body, k))}))
        headings, used = _headings(sheet, above, columns, len(body[0][1]))
        is_new = bool(headings) and (sheet.delimiter != " " or _names_a_role(headings))
        if last and columns == last.columns and (not is_new or headings == last.headings):
            last.breaks.append(len(last.body))
            last.body += body
            last.skipped += above
        elif len(blocks) < _MOST_TABLES:
            blocks.append(Block(sheet, columns, headings, above, body, [row for row in above if row[0] not in used]))
    if blocks:
        blocks[-1].skipped += text
    return blocks


def _is_settings(rows: list[Row]) -> bool:
    """A few rows that each start with a label, as LabVIEW writes one value per channel."""
    return len(rows) < 5 and all(cells[0][:1].isalpha() and not is_value(cells[0]) for _, cells in rows)


def _runs(rows: list[Row]) -> list[tuple[list[Row], list[Row], tuple[int, ...]]]:
    """Each run of rows with values: the text before it, its rows, and the columns in which most have values."""
    runs: list[tuple[list[Row], list[Row], Counter[tuple[int, ...]]]] = [([], [], Counter())]
    for row in rows:
        cells = row[1]
        columns = () if _COMMENT.match(cells[0]) else tuple([k for k, cell in enumerate(cells) if is_value(cell)])
        is_gap = not columns and runs[-1][1] and all(map(is_missing, cells[1:] or ["x"]))
        if columns or (is_gap and _FAULTY.search(cells[0]) and not _COMMENT.match(cells[0])):
            runs[-1][1].append(row)
            runs[-1][2][columns] += 1
        elif runs[-1][1]:
            runs.append(([row], [], Counter()))
        else:
            runs[-1][0].append(row)
    return [(text, body, _usual(body, counts)) for text, body, counts in runs]


def _usual(rows: list[Row], counts: Counter[tuple[int, ...]]) -> tuple[int, ...]:
    """A long list of settings, each a label and one number, does not outvote the table that follows it at once."""
    last = tuple(k for k, cell in enumerate(rows[-1][1]) if is_value(cell)) if rows else ()
    usual = max(counts, key=lambda columns: (counts[columns], len(columns)), default=())
    return last if len(usual) == 1 and usual[0] and len(last) > 1 and counts[last] > 1 else usual


def _is_filled(body: list[Row], column: int) -> bool:
    return all(column < len(row) and row[column] for _, row in (body[len(body) // 2], body[-1]))


def _is_data(row: list[str], columns: tuple[int, ...]) -> bool:
    """As opposed to a setting, or a summary such as 'Mean, 0.3'. A faulty row is data, and is reported there."""
    lead = row[columns[0]] if columns[0] < len(row) else ""
    if len(columns) == 1:
        return is_value(lead) and not any(row[: columns[0]])
    has_values = any(is_value(row[k]) for k in columns[1:] if k < len(row))
    is_labelled = columns[0] > 0 and bool(re.search(r"[^\W\d]", "".join(row[columns[0] - 1 : columns[0]])))
    if is_value(lead):
        return has_values or not is_labelled
    return has_values and bool(_FAULTY.search(lead)) and bool(lead or not re.match(r"[^\W\d]", row[0]))


def _upright(sheet: Sheet) -> Sheet:
    """A table that runs from left to right, with its headings in the first column, is turned."""
    rows = [cells for _, cells in sheet.rows[:50] if len(cells) > 4 and all(map(is_value, filter(None, cells[1:])))]
    if not 1 < len(rows) < min(map(len, rows), default=0) or len(sheet.rows) > len(rows) + 10:
        return sheet
    has_empty_corner = not rows[0][0] and all(cells[0] for cells in rows[1:])
    is_axis = has_empty_corner or parse_heading(rows[0][0]).role in ("frequency", "time")
    if any(is_value(cells[0]) for cells in rows) or not is_axis:
        return sheet
    turned = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    return Sheet([(number, cells) for number, cells in enumerate(turned, 1) if any(cells)], sheet.title)


def _names_a_role(headings: dict[int, str]) -> bool:
    return any(parse_heading(text).role for text in list(headings.values())[:40])


def _headings(sheet: Sheet, above: list[Row], columns: tuple[int, ...], width: int) -> tuple[dict[int, str], list[int]]:
    """The nearest row above the numbers that names the columns, with a row of units below it; and their lines."""
    probes = [found[1] for _, cells in above if (found := _PROBE.match(" ".join(cells)))]
    if probes and len(probes) == len(columns) - 1:
        return dict(zip(columns, ["Time", *probes], strict=True)), [line for line, _ in above]
    rows = [
        (row[0], cells) for row in above[: -_HEADING_ROWS - 1 : -1] if (cells := _cells(sheet, row, columns, width))
    ]
    named = [(line, cells) for line, cells in rows if sum(k in cells for k in columns) >= max(len(columns) - 1, 1)]
    # A single heading may stand over the second of two columns, as pandas writes a series.
    named = [(line, cells) for line, cells in named if len(cells) > 1 or len(columns) == 1 or 0 not in cells]
    # Units that stand above a row of values belong to the settings, if there are headings below that row.
    valued = max((n for n, row in above[-_HEADING_ROWS:] if sum(map(is_value, row)) > 1), default=0)
    if any(line > valued and _names_a_role(cells) for line, cells in named):
        rows = [row for row in rows if row[0] > valued]
    for line, cells in rows:
        names = next((row for row in named if row[0] < line), None)
        if names and _are_units([cells[k] for k in columns if k in cells]):
            joined = {k: _with_unit(names[1].get(k, ""), cells.get(k, "")) for k in {*names[1], *cells}}
            return joined, [line, names[0]]
    if not named:
        return {}, []
    line, cells = next((row for row in named if _names_a_role(row[1])), named[0])
    groups = next((row for row in rows if row[0] == line - 1), None)
    if groups and len(set(cells.values())) < len(cells):  # 'S11' above 'Re' and 'Im'
        spans = {k: groups[1].get(max((j for j in groups[1] if j <= k), default=-1), "") for k in cells}
        return {k: f"{spans[k]} {text}".strip() for k, text in cells.items()}, [line, groups[0]]
    return cells, [line]


def _cells(sheet: Sheet, row: Row, columns: tuple[int, ...], width: int) -> dict[int, str]:
    """The row's cells by column, if they can be headings. A heading may contain spaces, or use another delimiter."""
    number, cells = row
    if sheet.lines and (sheet.delimiter == " " or len(cells) == 1) and len(columns) > 1:
        line = sheet.lines[number - 1].strip().lstrip("#%!/* ")
        quoted = re.findall(r'"([^"]*)"', line)
        line = quoted[0].strip() if len(quoted) == 1 and line.startswith('"') else line
        marks = (r"\s{2,}|\t", r"\s+(?![\s(\[])", "[,;]", r"(?<=[)\]])\s+(?![\s(\[])", r"(?<!/)\s+(?![\s(\[/])")
        splits = [quoted, *(re.split(mark, line) for mark in marks)]
        cells = next((parts for parts in splits if len(parts) in (columns[-1] + 1, width)), [])
        if not cells and sheet.delimiter == " " and is_date(sheet.rows[-1][1][0]):  # one heading over date and clock
            cells = next((["", *parts] for parts in splits if len(parts) == width - 1), [])
    elif len(cells) == columns[-1] + 2 and cells[0] in ("#", "%", "!") and width == len(cells) - 1:
        cells = cells[1:]
    found = {k: text for k, cell in enumerate(cells) if (text := cell.lstrip("#%! ").strip() or cell.strip())}
    if any(is_number(found[k]) or _DECORATED.fullmatch(found[k][:60]) for k in columns if found.get(k, "1") != "1"):
        return {}
    return found if any(re.search(r"[^\W\d]|°", found.get(k, "")) for k in columns) else {}


def _are_units(cells: list[str]) -> bool:
    def is_unit(cell: str) -> bool:
        return bool(re.fullmatch(r"[(\[].*[)\]]", cell)) or units.is_unit(cell)

    telling = [cell for cell in cells[:40] if not re.fullmatch(r"(?i)[-#1]|sequence|index", cell)]
    # One of two is enough if it cannot be a name, as t and h can.
    return 2 * sum(map(is_unit, telling)) + any(len(c) > 3 and is_unit(c) for c in telling) > len(telling)


def _with_unit(name: str, unit: str) -> str:
    if unit in ("", "-", "#") or is_number(unit) or name.endswith((f"({unit})", f"[{unit}]", f"/{unit}", f" {unit}")):
        return name
    return f"{name} {unit if unit[0] in '([' else f'({unit})'}".strip()


@dataclass(frozen=True)
class Setting:
    """`name` is the label in lower case and without its unit."""

    label: str
    name: str
    value: float
    unit: str


def settings_of(block: Block) -> list[Setting]:
    """A number with its label to the left or above, or both in one cell as in 'dt = 2 ms'."""
    beside = [(n, ["" if k in block.columns else c for k, c in enumerate(row)]) for n, row in block.body[:_BESIDE]]
    rows = [row for _, row in block.above[-500:] + beside]
    if block.sheet.delimiter == " ":
        rows += [[" ".join(row)] for row in rows]
    return [setting for upper, row in zip([[], *rows], rows, strict=False) for setting in _in_row(upper, row)]


def _in_row(upper: list[str], row: list[str]) -> Iterator[Setting]:
    for k, cell in enumerate(row[:100]):
        if found := re.fullmatch(_QUANTITY, cell[:60]):
            following = row[k + 1] if k + 1 < len(row) else ""
            unit = found[2] or (following if following[:1].isalpha() and units.is_unit(following[:20]) else "")
            left, above = row[k - 1] if k else "", upper[k] if k < len(upper) else ""
            for label in (above, left) if left.lower() in ("volt", "v") else (left, above):  # in a row of units
                if re.match(r"[#%! ]*[^\W\d]", label):
                    yield _setting(label, found[1], unit)
                    break
        else:
            for found in re.finditer(
                rf"([^\W\d][^:=,;]{{0,40}}?) ?(?:[:=] ?| (?=\S+ ?\S*$)){_QUANTITY}(?![\d:/-])", cell[:200]
            ):
                yield _setting(found[1], found[2], found[3] or "")


def _setting(label: str, number: str, unit: str) -> Setting:
    label = label.strip("#%!:= ")
    bracket = re.search(r"[(\[](.*)[)\]]", label)
    name = " ".join(re.findall(r"[^\W_]+", label[: bracket.start() if bracket else None].lower()))
    return Setting(label, name, float(number.replace(",", ".")), unit or (bracket[1] if bracket else ""))


def time_step(settings: list[Setting]) -> tuple[Setting, float | None] | None:
    """The setting that gives the time between samples, and that time in seconds if its unit is absent or known."""
    for setting in settings:
        if setting.value > 0 and _STEP.fullmatch(setting.name):
            return setting, in_seconds(setting)
    for setting in settings:
        if setting.value > 0 and _RATE.fullmatch(setting.name):
            # Nothing is sampled at a rate in millihertz, unless that is written with care.
            unit = re.sub(r"^(mhz|MHZ)$|^[mM](?i:sa?/s|sps)$", "MHz", setting.unit)
            rate = units.rate(re.sub(r"(?i)(sa?/s|sps)$", "Hz", unit) or "Hz")
            return setting, 1 / (setting.value * rate[0]) if rate else None
    return None


def is_rate(setting: Setting) -> bool:
    return bool(_RATE.fullmatch(setting.name))


def given_step(answer: str, time_unit: str) -> float:
    """The seconds between samples, from an answer such as 0.25, 2 ms or 1 kHz."""
    if found := re.fullmatch(_QUANTITY, answer):
        value, unit = float(found[1].replace(",", ".")), found[2] or time_unit.replace("auto", "s")
        size, base = units.rate(unit) or (0.0, "")
        if 1e-100 < value < 1e100 and (base == "Hz" or units.seconds(unit)):
            return 1 / (value * size) if size else value * (units.seconds(unit) or 1.0)
    raise InputError(f"step must be a positive time or rate, such as 0.25, 2 ms or 1 kHz, not '{shown(answer, 30)}'.")


def start_time(settings: list[Setting]) -> Setting | None:
    return next((s for s in settings if _START.fullmatch(s.name) and in_seconds(s) is not None), None)


def in_seconds(setting: Setting) -> float | None:
    size = units.seconds(setting.unit) if setting.unit else 1.0
    return None if size is None else size * setting.value

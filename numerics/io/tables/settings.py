"""The settings that an instrument writes above or beside its table, as far as they fix the times or frequencies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from numerics.errors import InputError
from numerics.io.tables import units
from numerics.io.tables.layout import Block
from numerics.io.variables import shown

_QUANTITY = r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?) ?([^\W\d][\w/]{0,12})?"
_AXIS = r"(?:x|t|time|horizontal|h|sampl(?:e|ing))"
_STEP = re.compile(
    rf"{_AXIS}? ?(?:incr?|increment|interval|delta ?[xt]?|dt|dx)|{_AXIS} ?(?:step|period|resolution)|sampl\w+ time|ts"
)
_RATE = re.compile(r"(?:sampl(?:e|ing)|scan) ?(?:rate|freq\w*)|fs|rate")
_START = re.compile(rf"{_AXIS}? ?(?:start|zero|origin|org)|start time|[xt] ?0")
_BESIDE = 60  # rows of the table beside which settings are sought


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

"""Models as typed equations. Each is one .eq file in this folder, with a comment that starts with "Source:"."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Entry:
    """`name` is that of the file, and `summary` its opening comment."""

    name: str
    title: str
    summary: str
    source: str
    text: str


@cache
def gallery() -> dict[str, Entry]:
    """The example texts by name, in alphabetical order. Nothing is parsed for this."""
    texts = {file.name: file for file in files(__name__).iterdir() if file.name.endswith(".eq")}
    entries = (_entry(name.removesuffix(".eq"), texts[name].read_text("utf-8")) for name in sorted(texts))
    return {entry.name: entry for entry in entries}


def _entry(name: str, text: str) -> Entry:
    summary, _, source = " ".join(re.findall(r"^# (.*)", text, re.MULTILINE)).partition("Source:")
    return Entry(name, re.findall(r"^title (.*)", text, re.MULTILINE)[0], summary.strip(), source.strip(), text)

"""The terms that a lesson explains where they stand. docs/teaching.md describes the format."""

import re
from dataclasses import dataclass
from functools import cache

from numerics.errors import InputError
from qbviz.assets import asset

VERSION = "1"
_MARK = re.compile(r"<!--\s*qbviz-glossary\s+(\S+)\s*-->")


@dataclass(frozen=True)
class GlossaryEntry:
    """A term: `names` are its spellings, and `text` is one paragraph of Markdown."""

    names: tuple[str, ...]
    text: str


def is_glossary(text: str) -> bool:
    return bool(_MARK.match(text.lstrip()))


def parse_glossary(text: str, file: str) -> tuple[GlossaryEntry, ...]:
    """Each `## term, other spelling` with the text below it."""
    if (stated := _MARK.match(text.lstrip())) and stated[1] != VERSION:
        raise InputError(f"{file}: This glossary has format {stated[1]}; this qbviz reads {VERSION}. Update qbviz.")
    found = []
    for section in re.split(r"^## +", text, flags=re.MULTILINE)[1:]:
        heading, _, body = section.partition("\n")
        names = tuple(filter(None, map(str.strip, heading.split(","))))
        if not names or not body.strip():
            raise InputError(f"{file}: '{heading.strip()[:40]}' needs a term after ## and a text below it.")
        found.append(GlossaryEntry(names, " ".join(body.split())))
    return tuple(found)


@cache
def built_in_glossary() -> tuple[GlossaryEntry, ...]:
    return parse_glossary(asset("glossary.md"), "glossary.md")

"""Where each statement of a text starts and ends, and of which kind it is."""

import re
from collections.abc import Iterator

from numerics.expressions.grammar import BRACKETS, Token

EXAMPLES = {
    "title": "title Van der Pol",
    "parameter": "parameter mu = 2 in 0..10",
    "input": "input u = sin(t) in -1..1",
    "time": "time 0..20",
    "let": "let drag = 0.1*q'",
    "initial": "initial q = 1",
    "output": "output position = q",
    "index": "index i in 1..30",
    "space": "space x in 0..1 with 100 points",
    "periodic": "periodic x",
    "at": "at x = 0: v = u",
    "equation": "q' = -q + u",
}
_SYNONYMS = {"param": "parameter", "const": "parameter", "constant": "parameter", "init": "initial"}
KEYWORDS = {word + s: kind for word, kind in ({k: k for k in EXAMPLES} | _SYNONYMS).items() for s in ("", "s")}
_KEYWORD = re.compile(r"\s*([A-Za-z]+)(?:\s*[:=]\s*|\s+(?![\s*/^'])|\s*$)")
_LISTS = ("parameter", "input", "let", "initial", "output", "index", "periodic", "equation")

Span = tuple[str, int, int]


def spans(text: str) -> Iterator[Span]:
    """Each statement's kind, and where the rest of it starts and ends."""
    for line in re.finditer(r".+", text):
        for piece in re.compile(r"(?i:\s*title\b(?!\s*').*)|[^;]+").finditer(text, *line.span()):
            keyword = _KEYWORD.match(text, *piece.span())
            if keyword and keyword[1].lower() in KEYWORDS:
                yield KEYWORDS[keyword[1].lower()], keyword.end(), piece.end()
            elif piece.group().strip():
                yield "equation", piece.start(), piece.end()


def items(found: list[Token], kind: str) -> list[list[Token]]:
    """The statements in a list such as `parameter a = 1, b = 2`. A comma before a digit is a decimal comma."""
    listed: list[list[Token]] = []
    for item in split(found, ",") if kind in _LISTS else [found]:
        if listed and item and item[0].kind != "name":
            listed[-1] += [Token("symbol", ",", listed[-1].pop().position), *item]
        else:
            listed.append(item)
    return listed


def split(tokens: list[Token], *separators: str) -> list[list[Token]]:
    """The stretches between those separators that no bracket encloses. All but the last close with an "end"."""
    stretches: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
        if depth <= 0 and token.text in separators:
            stretches[-1].append(Token("end", "", token.position))
            stretches.append([])
        else:
            stretches[-1].append(token)
    return stretches

"""LaTeX's mathematics in the plain spelling of formulas and equations."""

import re
import unicodedata

from numerics.expressions.grammar import MAX_DEPTH, built_in
from numerics.expressions.rewritten import Rewritten

APPLIED = "\u2061"  # Unicode's invisible mark between a function and its argument

_COMMAND = re.compile(r"\\([A-Za-z]+|.?)")
_BLANKS = re.compile(r"[ \t]*")
_GREEK = re.compile(
    "(?:var)?((?i:alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon"
    "|phi|chi|psi|omega))"
)
_SYMBOLS = (
    dict.fromkeys(("cdot", "times", "ast"), "*")
    | dict.fromkeys(("vert", "lvert", "rvert"), "|")
    | dict.fromkeys(("dots", "ldots"), "..")
    | dict.fromkeys(("coloneqq", "equiv", "triangleq"), "=")
    | dict.fromkeys((",", ";", ":", " ", "[", "]", "(", ")", "nonumber", "notag"), " ")
    | dict.fromkeys(("!", "displaystyle", "textstyle", "rm", "limits"), "")
    | {"div": "/", "partial": "∂", "nabla": "∇", "prime": "'", "in": "∈", "{": "{", "}": "}", "_": "_", "%": "%"}
    | {"lfloor": " floor(", "rfloor": ")", "\\": "\n", "le": "≤", "leq": "≤", "ge": "≥", "geq": "≥"}
)
_SIZES = re.compile(r"left|right|[bB]igg?[lr]?")
_FONTS = re.compile(r"math(?:rm|it|sf|bf|cal|normal)|text(?:rm|it)?|operatorname|mbox|boldsymbol|bm")
_DOTS = {"dot": "\u0307", "ddot": "\u0308"}
_ACCENTS = {"hat": "hat", "widehat": "hat", "bar": "bar", "overline": "bar", "tilde": "tilde", "widetilde": "tilde"}
_LAYOUTS = re.compile(
    r"(?:(?:sub)?equations?|align|aligned|alignat|eqnarray|gather|gathered|split|multline|array|d?cases)\*?"
)
_ONE_EACH = "Write one equation for each component."
_CURES = {"sum": "Write sum(q[i]), with an index declared.", "int": "Write integral(v), with a space declared."}
_CURES |= {"vec": _ONE_EACH, "pm": "Choose one sign."}
_ORDER = r"(?:\^\d)?"
_ABOVE = re.compile(rf"[d∂]{_ORDER}([^\W\d][\w\u0307\u0308]*(?:_\{{[^{{}}]*\}})?)?(?:\(.*\)|\[.*\])?")
_BELOW = re.compile(rf"(?:[d∂][^\W\d_]{_ORDER})+")

Characters = list[tuple[str, int]]  # each with its position in the LaTeX


def is_latex(text: str) -> bool:
    return re.search(r"\\[A-Za-z\\[(]|\$|&[ \t]*=|=[ \t]*&", text) is not None


def without_latex(source: Rewritten) -> Rewritten:
    """Fractions come out in braces, which only ever group, and each function is followed by the mark APPLIED."""
    if not is_latex(source.text):
        return source
    return source.rebuilt(_LatexReader(source).sequence(None))


def _text(characters: Characters) -> str:
    return "".join(character for character, _ in characters)


def _at(position: int, *pieces: str | Characters) -> Characters:
    return [pair for piece in pieces for pair in ([(c, position) for c in piece] if isinstance(piece, str) else piece)]


def _tight(characters: Characters) -> Characters:
    return [pair for pair in characters if not pair[0].isspace()]


def _is_name(characters: Characters) -> bool:
    return re.fullmatch(rf"\s*[^\W\d][\w\u0307\u0308{APPLIED}]*(?:_\{{[^{{}}]*\}})?\s*", _text(characters)) is not None


def _last(characters: Characters) -> str:
    return next((character for character, _ in reversed(characters[-40:]) if character not in " \t"), "")


class _LatexReader:
    def __init__(self, source: Rewritten) -> None:
        self.source, self.text, self.at, self.depth = source, source.text, 0, 0

    def take(self, pattern: str | re.Pattern[str]) -> str:
        """The text that matches here, which is then behind; empty if none does."""
        match = re.compile(pattern).match(self.text, self.at)
        self.at = match.end() if match else self.at
        return match.group() if match else ""

    def sequence(self, opening: int | None, may_divide: bool = True) -> Characters:
        """Up to the brace that closes the one at `opening`, or to the end. One \\over may divide it."""
        found: Characters = []
        while self.at < len(self.text):
            if opening is not None and self.take(r"\}"):
                return found
            if opening is not None and may_divide and self.take(r"\\over(?![A-Za-z])"):
                return _fraction(found, self.sequence(opening, may_divide=False), opening)
            start, piece = self.at, self.item(_last(found))
            if self.text[start] in "_^":
                while found and found[-1][0] == " ":
                    found.pop()
            elif self.text[start] in "\\{" and piece and piece[0][0].isalnum() and found and found[-1][0] not in "_Δ":
                found.append((" ", start))
            found += piece
        if opening is not None:
            raise self.source.unreadable("This bracket is never closed.", "Add a } where it ends.", opening)
        return found

    def item(self, before: str) -> Characters:
        """One character, group or command. `before` is the last character so far that is no blank."""
        start, character = self.at, self.text[self.at]
        self.depth += 1
        if self.depth > 3 * MAX_DEPTH:
            raise self.source.unreadable("This is nested too deeply.", "Write it more plainly.", start)
        if character == "\\":
            found = self.command(self.take(_COMMAND)[1:], start, before)
            if found and found[-1][0].isalnum() and _text(found) != "Δ" and self.text[self.at : self.at + 1].isalnum():
                found.append((" ", start))
        elif self.take(r"\{"):
            inner = self.sequence(start)
            wraps_command = self.text[start + 1 :].lstrip().startswith("\\") and _is_name(inner)
            if "=" in _text(inner) or (wraps_command and before != APPLIED):
                found = _tight(inner) if wraps_command else inner
                found += _at(start, " " if self.text[self.at : self.at + 1].isalnum() else "")
            else:
                found = _at(start, "{", inner, "}")
        elif self.take(r"[_^](?=[ \t]*[{\\*])"):
            found = self.script(character, start)
        else:
            self.at += 1
            found = [(" " if character in "$&~" else character, start)]
        self.depth -= 1
        return found

    def script(self, mark: str, start: int) -> Characters:
        sign, suffix = (r"\\infty", "_{inf}") if mark == "_" else (r"(?:\*|\\ast|\\star)", "star ")
        if self.take(rf" ?(?:\{{ ?{sign} ?\}}|{sign})"):
            return _at(start, suffix)
        inner = self.argument(start)
        word = _text(_tight(inner))
        if mark == "^" and set(word) == {"'"}:
            return _tight(inner)
        if mark == "^":
            return _at(start, "^", _tight(inner), " ") if word.isdigit() else _at(start, "^{", inner, "}")
        return _at(start, "_{", [pair for pair in _tight(inner) if pair[0] not in "{}" + APPLIED], "}")

    def argument(self, start: int) -> Characters:
        self.take(r"\s*")
        if self.at == len(self.text) or self.text[self.at] == "}":
            raise self.source.unreadable("An argument is missing here.", "Add it in braces.", start)
        return self.sequence(self.at - 1) if self.take(r"\{") else self.item("")

    def command(self, name: str, start: int, before: str) -> Characters:
        if name == "\\":
            self.take(r"\[[\d.]+ ?[a-z]{2}\]")
        if name in _SYMBOLS:
            return _at(start, _SYMBOLS[name])
        if name in ("quad", "qquad"):  # between two equations, or before an equation's number
            has_equation = re.match(r"[^=\n\\]*(\\[^\\=\n]+)*=", self.text[self.at :])
            return _at(start, "; " if before.strip() and has_equation else "  ")
        if (greek := _GREEK.fullmatch(name)) or name == "ell":
            self.take(_BLANKS if name == "Delta" else "")
            return _at(start, _letter(greek[1]) if greek else "l")
        if _SIZES.fullmatch(name):  # an invisible bracket, or the brace before a system
            self.take(r"[ \t]*(?:\.|\\\{(?=\s*\{?\\begin))")
            return []
        if _FONTS.fullmatch(name):
            inner = self.argument(start)
            is_function = name == "operatorname" and built_in(_text(inner))
            return _at(start, inner, APPLIED if is_function else "")
        if name in ("frac", "dfrac", "tfrac", "cfrac"):
            return _fraction(self.argument(start), self.argument(start), start)
        if name in _DOTS or name in _ACCENTS:
            return self.accented(name, start)
        if name == "sqrt":
            degree = self.take(r"\[\w+\]")[1:-1]
            inner = self.argument(start)
            return _at(start, "{{", inner, f"}}^{{1/{degree}}}}}") if degree else _at(start, "sqrt(", inner, ")")
        if name in ("tag", "label", "hspace"):
            self.take(r"\*?[ \t]*\{[^{}]*\}")
            return []
        if name in ("begin", "end"):
            return self.environment(name, start)
        if built_in(name):
            return _at(start, "log10" if name == "log" and self.take(r" ?_\{10\}") else name, APPLIED)
        cure = _CURES.get(name, "Remove it, or write it with the operators and functions of the formulas.")
        raise self.source.unreadable(f"The LaTeX command \\{name[:30]} cannot be read.", cure, start)

    def accented(self, name: str, start: int) -> Characters:
        inner = self.argument(start)
        if not _is_name(inner):
            if name in _ACCENTS:
                raise self.source.unreadable(f"\\{name} must stand on a name.", "Remove it.", start)
            return _at(start, "{", inner, "}", "'" if name == "dot" else "''")
        inner, end = _tight(inner), len(_text(_tight(inner)).partition("_")[0])
        return _at(start, inner[:end], _DOTS.get(name) or _ACCENTS[name], inner[end:])

    def environment(self, command: str, start: int) -> Characters:
        name = _text(self.argument(start))
        if not _LAYOUTS.fullmatch(name):
            cure = _ONE_EACH if "matrix" in name else "Remove it."
            raise self.source.unreadable(f"The LaTeX environment {name[:30]} cannot be read.", cure, start)
        if command == "begin" and name.endswith("cases") and re.search(r"=[ \t&{]*$", self.text[:start]):
            raise self.source.unreadable("There are no cases.", "Write a*step(s) + b*(1 - step(s)) instead.", start)
        if command == "begin" and name.startswith(("array", "alignat")):
            self.argument(start)
        return _at(start, "\n")


def _letter(name: str) -> str:
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


def _fraction(above: Characters, below: Characters, start: int) -> Characters:
    """A derivative if it has a d or a ∂ above and below, and else a quotient."""
    if _ABOVE.fullmatch(_text(_tight(above))) and _BELOW.fullmatch(_text(_tight(below))):
        has_bracket = _text(above).rstrip().endswith(")")  # in which blanks multiply
        return _at(start, " ", above if has_bracket else _tight(above), "/", _tight(below), " ")
    return _at(start, "{{", above, "}/{", below, "}}")

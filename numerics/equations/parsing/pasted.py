"""A text as it is pasted from a paper or a program, rewritten to plain statements."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from numerics.equations.mistakes import MAX_CHARACTERS, Doubt, Mistake
from numerics.equations.parsing.tokens import KEYWORDS, items, plain_tokens, spans, split
from numerics.expressions.grammar import BRACKETS, REMAINDER, built_in
from numerics.expressions.rewritten import Pieces, Rewritten
from numerics.expressions.spelling import plain_characters, plain_expressions

_HIDDEN = "\ue000"  # stands for a character of a title or of an output's name while the rest is rewritten
_WORD = r"[^\W\d_]\w*"
_NUMBER = r"(?:[A-Z]\.?)?[1-9]\d{0,2}(?:[.-]\d{1,3}){0,2}[a-h]?"  # 2, 3.14, 2a, A.1
_BEHIND = r"(?<=[\w)\]}'′’″\u0307\u0308])(?P<gap>[ \t]*[,;.]\s*|\s+)"
_BEHIND += rf"(?:\(|(?<=[ \t]{{2}})\[)(?:Eq\.? ?)?(?P<number>{_NUMBER})[)\]][ \t.]*$"
_BEFORE = rf"^[ \t]*(?:\((?P<number>{_NUMBER})\)|(?P<item>[1-9]\d?)[.)])(?P<gap>[ \t]+)(?=[^-+−*/^=\s][^=\n]*=)"
_CONJUNCTION = r"(?:, {0,9})?\b(?:and|where|with) +(?=[^-+−*/^=\s(](?:[^=\n;,(]|\([^()\n]{0,40}\)){0,80}=)"
_SUBSCRIPTS = "ₐₑₒₓₕₖₗₘₙₚₛₜᵢᵣᵤᵥⱼ"
_TYPE = r"(?:Real|Integer|(?:\w+\.)+[A-Z]\w*)"
_ATTRIBUTES = r"\((?:[^()\n]|\([^()\n]*\))*\)"  # as in x(start = 1, fixed = true)
_START = r"\bstart *=((?:[^(),]|\([^()]*\))*)"
_VARIABLE = rf"([A-Za-z]\w*) ?({_ATTRIBUTES})?"


def plain_text(text: str) -> tuple[Rewritten, list[Doubt]]:
    """The text with one plain statement to a line, and the doubts about it, at their positions in `text`."""
    if len(text) > MAX_CHARACTERS:
        reason = f"The text has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}."
        raise Mistake(reason, "Write equations that repeat as one, with an index.", MAX_CHARACTERS)
    text = re.sub(r"#.*", lambda comment: " " * len(comment.group()), text)
    free = set(_free_text(text))
    source = plain_characters(Rewritten.of("".join(_HIDDEN if k in free else c for k, c in enumerate(text))))
    source = source.sub("[\v\x85\u2028\u2029]", ["\n"])
    source = _without_modelica(_without_comments(_without_descriptions(source)))
    source = source.sub(r"(?<!\\)\\[ \t]*\n|\.\.\.[ \t]*\n", [" "]).sub(":=", ["="])
    source = source.sub(r"^[^\n{\\;:=]*=[^\n{\\;:]*(?=\{\\displaystyle[^\n]*=)", [])  # Wikipedia copies it twice
    source, doubts = _without_numbers(plain_expressions(source))
    source = _joined(source).sub(r"(?:,|((?:\.\d+|[^\d.\s]) ?)\.)(?=[ \t]*(?:;|$))", [1])
    source = _with_plain_subscripts(source.sub(_CONJUNCTION, _separator))
    shown = (text[k] if c == _HIDDEN else c for c, k in zip(source.text, source.origins, strict=False))
    return Rewritten("".join(shown), source.origins), doubts


def _free_text(text: str) -> Iterator[int]:
    """The positions of titles and of the names of outputs, which may hold any character."""
    for kind, start, end in spans(text):
        if kind == "title":
            yield from range(start, start + len(text[start:end].rstrip().removesuffix("\\")))
        for item in items(list(plain_tokens(text, start, end)), kind) if kind == "output" else ():
            if len(sides := split(item, "=")) > 1:
                yield from (k for k in range(item[0].position, sides[0][-1].position) if not text[k].isspace())


def _without_comments(source: Rewritten) -> Rewritten:
    """Without the comments of MATLAB, LaTeX, C and Modelica, and Python's imports. % and // may be operators too."""
    source = source.sub(r"(?s:/\*.*?\*/)|^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}", [" "])
    comment = r"(?<![\\[])(%|//)(.*)"
    known = set(re.findall(_WORD, re.sub(comment, "", source.text))) | {"t", "pi"}

    def checked(match: re.Match[str]) -> Pieces:
        if _is_operator(_line_before(match), match[1], match[2], known):
            cure = REMAINDER if match[1] == "%" else "Write floor(a/b) for a whole quotient"
            reason = f"This {match[1]} would start a comment, but looks like part of the formula."
            raise source.unreadable(reason, f"{cure}. For a comment, write #.", match.start())
        return []

    return source.sub(comment, checked).sub(r"^[ \t]*(?:from [\w.]+ )?import [\w*][^=\n]*$", [])


def _is_operator(code: str, mark: str, rest: str, known: set[str]) -> bool:
    """Whether the mark between `code` and the `rest` of its line means per cent, a remainder or a quotient."""
    if not re.search(r"[\w)\]] *$", code):
        return False
    is_attached, words = code[-1] != " ", rest.strip()
    if mark == "%" and is_attached and re.search(r"(?<![\w^.])[\d.]+$", code):
        return True
    if re.search(r"= *[-−]?[\d.]+(?:[eE][-+]?\d+)? *$", code):  # a value, which its name or its unit may follow
        return re.match(r"[\d.]+$" + (r"|$|/|per\b|in .*\.\." if mark == "%" else ""), words) is not None
    if not re.match(r"[\w(]", words) or re.search(r"[=:,]|\w \w", words) or re.fullmatch(rf"\({_NUMBER}\)", words):
        return False
    return (is_attached and rest[0] != " ") or set(re.findall(_WORD, words)) <= known


def _line_before(match: re.Match[str]) -> str:
    return match.string[match.string.rfind("\n", 0, match.start()) + 1 : match.start()]


def _without_numbers(source: Rewritten) -> tuple[Rewritten, list[Doubt]]:
    """The (2) beside an equation is its number if it stands apart or others count up with it, and else a factor."""
    doubts, functions = [], set(re.findall(rf"(?<!\w)({_WORD})\({_WORD}(?:, ?{_WORD})*(?<![ ,]t)\) *=", source.text))
    for pattern in (_BEHIND, _BEFORE):
        text, dropped = source.text, set()
        words = set(re.findall(_WORD, re.sub(pattern, "", text, flags=re.MULTILINE)))
        matches = re.finditer(pattern, text, re.MULTILINE)
        found = [match for match in matches if match["number"] not in words and not _is_argument(match, functions)]
        numbers = [match["number"] or match["item"] for match in found]
        counting = {k + step for k, pair in enumerate(pairwise(numbers)) if _follows(*pair) for step in (0, 1)}
        for k, (match, number) in enumerate(zip(found, numbers, strict=True)):
            is_apart, position = match["gap"] != " ", source.origins[match.start()]
            letters = set(re.findall("[A-Za-z]", number))
            is_factor = letters <= words
            if k in counting or not is_factor or match["gap"].strip() or (is_apart and not letters):
                dropped.add(match.start())
                if is_factor and not match["gap"].strip() and not (is_apart and k in counting):
                    sentence = f"{number} is read as the equation's number. If it is a factor, write a * beside it."
                    doubts.append(Doubt(sentence, position))
            elif not letters:
                sentence = f"{number} is read as part of the formula. If it is the equation's number, remove it."
                doubts.append(Doubt(sentence, position))
        source = source.sub(pattern, lambda match, dropped=dropped: [] if match.start() in dropped else [0])  # type: ignore[misc]
    return source, doubts


def _is_argument(match: re.Match[str], functions: set[str]) -> bool:
    """Whether the bracket belongs to a function, to a keyword or to the place of an output."""
    line = _line_before(match)
    word = re.search(rf"(?<![^\W\d]){_WORD}$", line)
    if not word or match["gap"].strip():
        return False
    is_function = word[0] in functions or built_in(word[0]) not in (None, "pi", "π", "e")
    return is_function or word[0] in (*KEYWORDS, "with", "to") or line.lstrip().lower().startswith("output")


def _follows(first: str, second: str) -> bool:
    """As 2 follows 1, 3.10 follows 3.9, and 2b follows 2a."""
    a, b = ([int(part) if part.isdigit() else ord(part) for part in re.findall(r"\d+|\w", n)] for n in (first, second))
    return b == [*a[:-1], a[-1] + 1]


def _joined(source: Rewritten) -> Rewritten:
    """A line without an = sign continues the one before if an operator or an open bracket joins them."""
    text = source.text

    def joint(match: re.Match[str]) -> Pieces:
        before, line = text[: match.start()].rstrip().rpartition("\n")[2], match[1].strip()
        is_open = sum(map(before.count, BRACKETS)) > sum(map(before.count, BRACKETS.values()))
        is_awaited = (is_open or before.endswith(tuple("-+−*/="))) and line.split()[0].lower() not in KEYWORDS
        return [" " if line[0] in "-+−*/)]" or is_awaited else 0]

    return source.sub(r"(?<!\n)\n(?:[ \t]*\n)*(?=([ \t]*[^=\s][^=\n]*)$)", joint)


def _separator(match: re.Match[str]) -> Pieces:
    """What takes the place of the "and" or "where" between two equations."""
    before = _line_before(match).rpartition(";")[2].strip()
    if before.lower().startswith(("at ", "at:", "space")) or (before and "=" not in before):
        return [0]
    return [", " if before else ""]


def _with_plain_subscripts(source: Rewritten) -> Rewritten:
    """qᵢ₊₁ is an index and vₓₓ a derivative, if these letters are declared so. Any other k_{on} is the name k_on."""
    heads = [
        (kind, item[0].text)
        for kind, start, end in spans(source.text)
        for item in items(list(plain_tokens(source.text, start, end)), kind)
        if item
    ]
    indices, spaces, parameters = ({n for kind, n in heads if kind == k} for k in ("index", "space", "parameter"))
    words = set(re.findall(_WORD, re.sub(r"_\{[^{}]*\}", " ", source.text)))

    def lowered(match: re.Match[str]) -> Pieces:
        word, plain = (unicodedata.normalize("NFKC", match[k]) for k in (0, 2))
        is_lowered = re.split(r"\W", plain)[0] in indices or (spaces and set(plain) <= {*spaces, "t"})
        return [1, f"_{{{plain}}}"] if is_lowered and word not in parameters else [0]

    def braced(match: re.Match[str]) -> Pieces:
        parts = re.findall(r"\w+", match[1].replace("-", "minus"))
        is_index = indices and all(part[0].isdigit() or part in words for part in re.findall(r"\w+", match[1]))
        if is_index and match[1] not in indices:
            return [0]
        return ["_" + "_".join(parts), " " if match[2] else ""]

    source = source.sub(rf"([^\W\d{_SUBSCRIPTS}₀-₉]{{1,40}})([{_SUBSCRIPTS}]+(?:[₊₋][₀-₉]+)?)(?![₀-₉])", lowered)
    return source.sub(r"(?<=[\w\u0307\u0308])_\{(-?[^\W_]+(?:, ?[^\W_]+)*)\}(?=(\w?))", braced)


def _without_descriptions(source: Rewritten) -> Rewritten:
    """Without Modelica's strings and annotations, which may hold what looks like a comment."""
    return source.sub(r'(?<![\w)\]])"[^"\n]*"|\bannotation ?\([^;]*', []) if _is_modelica(source) else source


def _without_modelica(source: Rewritten) -> Rewritten:
    """With a flat Modelica model's declarations and sections as statements. It has no descriptions and comments."""
    if not _is_modelica(source):
        return source
    source = source.sub(r"\btime\b(?! +\d)", ["t"])
    source = source.sub(r"^[ \t]*(?:model|block)( +\w+)", ["title", 1]).sub(r"^[ \t]*end +\w+ *;", [])
    if start := re.search(r"\binitial +equation\b(?s:(.*?))(?=\bequation\b|\Z)", source.text):
        first, last = start.span(1)
        source = source.sub(r"^(?=.*=)", lambda line: ["initial " if first <= line.start() < last else ""])
    source = source.sub(r"^[ \t]*(?:(?:initial +)?equation|protected|public)[ \t]*$", [])
    source = source.sub(rf"\b(parameter |constant ) *{_TYPE} +{_VARIABLE}", [1, 2])
    states = set(re.findall(r"\bder\( *(\w+)", source.text))

    def starts(declared: str) -> str:
        pairs = ((name, re.search(_START, own)) for name, own in re.findall(_VARIABLE, declared))
        return "".join(f"; initial {name} ={value[1]}" for name, value in pairs if value and name in states)

    def declaration(match: re.Match[str]) -> Pieces:
        names = ", ".join(name for name, _ in re.findall(_VARIABLE, match[2]))
        return [1, names if match[1] or match["value"] else "", match["value"] or "", starts(match[2])]

    listed = rf"({_VARIABLE}(?:, *{_VARIABLE})*)"
    return source.sub(rf"(?:^|(?<=;))[ \t]*(input |output )? *{_TYPE} +{listed} *(?P<value>=[^;\n]*)?", declaration)


def _is_modelica(source: Rewritten) -> bool:
    """Whether something is declared with a type, and there is a der or an `equation`."""
    declares = re.search(rf"^[ \t]*(?:\w+ +)?{_TYPE} +[A-Za-z][^\n]*;", source.text, re.MULTILINE)
    return declares is not None and re.search(r"\bder ?\(|\bequation\b", source.text) is not None

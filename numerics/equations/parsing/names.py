"""Which words of a text are names. C_t, dxdt and der(x) are derivatives only where the rest of the text agrees."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from numerics.equations.mistakes import Doubt
from numerics.equations.parsing.tokens import Span, Vocabulary, items, plain_tokens, split, tokens, undotted
from numerics.expressions.grammar import BRACKETS, CALLED, Token, built_in

_LEIBNIZ = re.compile(r"d(?P<order>[2-4]?)(?P<state>[^\W\d_]\w*?)_?dt(?P=order)")
_SPELLED_DOT = re.compile(r"(?P<state>\w+?)_?(?P<dots>dd?)ot(?P<number>\d*)")


@dataclass(frozen=True)
class _Text:
    """`words` counts the names as spelled, `defined` has the span of each `name = …`, and `indexed` each `f[i] = …`."""

    text: str
    spans: list[Span]
    words: Counter[str]
    defined: dict[str, tuple[int, int]]
    indexed: set[str]

    def read(self, names: Vocabulary) -> list[list[Token]]:
        return [
            _value(kind, item)
            for kind, start, end in self.spans
            for item in items(list(tokens(self.text, start, end, names)), kind)
            if kind != "title"
        ]


def vocabulary(text: str, spans: list[Span], is_typeset: bool) -> tuple[Vocabulary, list[Doubt]]:
    listed = [
        (kind, item)
        for kind, start, end in spans
        for item in items([*plain_tokens(text, start, end), Token("end", "", end)], kind)
        if kind != "title"
    ]
    named = [(kind, item) for kind, item in listed if item[0].kind == "name"]
    declared = _declared(named)
    equations = [item for kind, item in named if kind == "equation" and item[0].text not in declared.declared]
    defined = {item[0].text: (item[2].position, item[-1].position) for item in equations if item[1].text == "="}
    indexed = {item[0].text for item in equations if item[1].text == "[" and split(item, "=")[0][-2].text == "]"}
    names, words, local = _with_definitions(text, equations, declared), Counter[str](), set(indexed)
    for kind, item in listed:
        is_heading = kind in ("let", "equation") and item[0].text in names.functions - {"der"} and item[1].text == "("
        arguments = {token.text for token in split(item, "=")[0][2:] if is_heading and token.kind == "name"}
        words.update(token.text for token in _value(kind, item) if token.kind == "name" and token.text not in arguments)
        local |= arguments - {"t"}
    whole, names = _Text(text, spans, words, defined, indexed), replace(names, local=local)
    if _has_der(whole, equations, declared, names):
        names = replace(names, functions=names.functions - {"der"}, has_der=True)
    rates = _rates(whole, declared, names)
    names = replace(names, abbreviations=names.abbreviations - set(rates), rates=rates)
    names, doubts = _with_subscripted(whole, names)
    states = names.states | (_states(whole, names) - names.declared)
    if is_typeset:
        states = _without_factors(states, whole.read(names), names)
    varying = {item[0].text for _, item in named if any(token.text in states for token in item[1:])}
    return replace(names, states=states, varying=varying & names.abbreviations, is_typeset=is_typeset), doubts


def _value(kind: str, item: list[Token]) -> list[Token]:
    """A statement's tokens, without the name if it is an output."""
    return split(item, "=")[-1] if kind == "output" else item


def _declared(named: list[tuple[str, list[Token]]]) -> Vocabulary:
    """The names that follow a keyword."""
    names = Vocabulary()
    sets = {"parameter": names.parameters, "input": names.inputs, "index": names.indices, "space": names.spaces}
    for kind, item in named:
        if kind in sets:
            sets[kind].add(item[0].text)
        elif kind == "let":
            (names.functions if item[1].text == "(" else names.abbreviations).add(item[0].text)
    return names


def _with_definitions(text: str, equations: list[list[Token]], declared: Vocabulary) -> Vocabulary:
    """The declared names, with those of the definitions that do not start with let."""
    abbreviations, functions = set(declared.abbreviations), set(declared.functions)
    for head, *right in (split(item, "=") for item in equations):
        if not right or len(list(tokens(text, head[0].position, head[1].position, declared))) > 1:
            continue
        shape = "".join("n" if token.kind == "name" else token.text for token in head[1:])
        if not shape:
            abbreviations.add(head[0].text)
        elif re.fullmatch(r"\(n(,n)*\)", shape) and (len(head) == 5 or head[-3].text != "t"):
            functions.add(head[0].text)
    return replace(declared, abbreviations=abbreviations, functions=functions)


def _differentiated(found: list[Token]) -> Iterator[str]:
    """The names on which a derivative in time acts, as in q', q[i]', (m*v)' and d/dt q."""
    for k, mark in enumerate(found):
        if mark.text != "t" or mark.kind not in ("derivative", "operator"):
            continue
        if k and found[k - 1].kind == mark.kind and found[k - 1].text == "t":  # a higher one of the same name
            continue
        depth, way = 0, 1 if mark.kind == "operator" else -1
        for j in range(k + way, len(found) if way > 0 else -1, way):
            token = found[j]
            depth += way * ((token.text in BRACKETS) - (token.text in BRACKETS.values()))
            if token.kind == "name" and token.text != "t" and not _is_called(found[j : j + 3]):
                yield token.text
            if depth <= 0 and token.kind not in ("derivative", "operator") and token.text not in ("(", "["):
                break


def _is_called(found: list[Token]) -> bool:
    words = [token.text for token in found]
    return (built_in(words[0]) in CALLED or words[0] == "der") and words[1:2] == ["("] and words[2:] != ["t"]


def _states(whole: _Text, names: Vocabulary) -> set[str]:
    return {name for item in whole.read(names) for name in _differentiated(item)}


def _has_der(whole: _Text, equations: list[list[Token]], declared: Vocabulary, names: Vocabulary) -> bool:
    """Whether der(x) is Modelica's derivative, and der no state and no function that the text defines and uses."""
    if not whole.words["der"] or "der" in declared.declared | names.abbreviations:
        return False
    states, heads = _states(whole, names), sum(item[0].text == "der" for item in equations)
    return "der" not in states and not ("der" in names.functions and states and whole.words["der"] > heads == 1)


def _as_rate(word: str) -> tuple[str, int] | None:
    """The state and the order of dxdt, d2x_dt2, xdot, x_ddot or ẋ1."""
    if match := _LEIBNIZ.fullmatch(word):
        return match["state"], int(match["order"] or 1)
    if match := _SPELLED_DOT.fullmatch(word):
        return match["state"] + match["number"], len(match["dots"])
    is_dot_inside = re.search(r"[\u0307\u0308][\d_]", unicodedata.normalize("NFD", word))
    return undotted(word) if is_dot_inside else None


def _rates(whole: _Text, declared: Vocabulary, names: Vocabulary) -> dict[str, tuple[str, int]]:
    """The words such as dxdt that stand for derivatives. `dxdt = …` is an abbreviation if x has another meaning."""
    read = {token.text for item in whole.read(names) for token in item if token.kind == "name"}
    states, mentioned = _states(whole, names), (read - names.local) | set(whole.words)
    defined, arguments = {*whole.defined, *whole.indexed}, names.local - whole.indexed
    spelled = {word: _as_rate(word) for word in mentioned - declared.declared - names.functions - states - arguments}
    rates = {word: rate for word, rate in spelled.items() if rate and rate[0] not in names.declared | {"t"}}
    stems = Counter(state for state, _ in rates.values())
    free = {word for word in rates if word in defined and rates[word][0] not in states}
    sure = {word for word in free if rates[word][0] in mentioned or stems[rates[word][0]] > 1}
    if sure or not states:  # but the heat flow Qdot = 5, which the equations use, is no rate of a state Q
        sure |= {word for word in free if _LEIBNIZ.fullmatch(word) or whole.words[word] == 1}
    known = mentioned | {rates[word][0] for word in sure}
    sure |= {word for word in rates if word not in defined and (rates[word][0] in known or not states)}
    return {word: rates[word] for word in sure}


def _with_subscripted(whole: _Text, names: Vocabulary) -> tuple[Vocabulary, list[Doubt]]:
    """The names, with each word like C_t, k_x or ΔH that gets a value or an equation and cannot be a derivative."""
    spelled = {*whole.words, *(word[1:] for word in whole.words if word[0] in "d∂")}
    spelled |= {state for state, _ in names.rates.values()} | {undotted(word)[0] for word in spelled}
    stems = {word: stem for word in spelled - names.declared if (stem := _stem(word, names))}
    if not stems:
        return names, []
    primed = _states(whole, replace(names, states=set(stems)))  # in any notation but the subscript
    stems = {word: stem for word, stem in stems.items() if word in primed or word in whole.defined}
    trial = replace(names, states=set(stems))
    read = whole.read(trial)
    states, mentioned = _states(whole, trial), {token.text for item in read for token in item if token.kind == "name"}
    heads = (split(item, "=")[0][:-1] for item in read)
    governed = {head[0].text for head in heads if head[1:] and all(token.kind == "derivative" for token in head[1:])}
    new_states, abbreviations, doubts = set(), set(), []
    for word, stem in stems.items():
        is_rate = word.endswith("_t")
        if word in primed:
            if stem not in mentioned or stem in names.parameters or (is_rate and stem in governed):
                new_states.add(word)
            continue
        start, end = whole.defined[word]
        has_rate = any(_differentiated(list(tokens(whole.text, start, end, trial))))
        if word[0] == "Δ" or "t" not in names.variables(word.rpartition("_")[2]):
            is_name = stem not in states and not has_rate
        elif stem in mentioned:
            is_name = is_rate and not has_rate and (stem in names.declared or stem in governed)
        else:
            is_name = is_rate and bool(primed) and whole.words[word] > 1
            if is_name:
                doubts.append(Doubt(f"{word} is read as a name. If it is a derivative, write {stem}'.", start))
            elif is_rate and (primed or whole.words[word] > 1):
                cure = f"If it is a name, write 'let {word} = …'."
                doubts.append(Doubt(f"{word} is read as the derivative of a state {stem}. {cure}", start))
        if is_name:
            abbreviations.add(word)
    return replace(names, states=new_states, abbreviations=names.abbreviations | abbreviations), doubts


def _without_factors(states: set[str], read: list[list[Token]], names: Vocabulary) -> set[str]:
    """x in place of the mx of a typeset mẍ, if m is declared and mx occurs with a derivative only."""
    bare = {token.text for item in read for token, after in pairwise([*item, *item[-1:]]) if after.kind != "derivative"}
    declared = "|".join(map(re.escape, sorted(names.declared, key=len, reverse=True)))
    products = (re.fullmatch(rf"(?:{declared}){{1,4}}([^\W\d_](?:_?\d+)?)", state) for state in states - bare)
    own = {product[0]: product[1] for product in products if product}
    return {own.get(state, state) for state in states}


def _stem(word: str, names: Vocabulary) -> str:
    """The C of C_t, the k of k_x and the H of ΔH; empty for a word that looks like no derivative."""
    if names.spaces and word.startswith("Δ"):
        return word[1:]
    stem, _, suffix = word.rpartition("_")
    return stem if names.variables(suffix) else ""

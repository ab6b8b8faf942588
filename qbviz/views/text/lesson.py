"""A lesson's step as HTML, with folds, hints, links to other lessons and glossary terms.

All of these work without scripts. Formulas are left to KaTeX.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from html import escape
from typing import Any
from urllib.parse import urlencode

from qbviz.course.glossary import GlossaryEntry
from qbviz.course.steps import Lesson, Step
from qbviz.views.text.markup import markdown_html, markdown_parser

_LESSON = "lesson:"
_JOINER = "\u2060"  # without it, a line may break between a button and its full stop


def fold_html(title: str, inner: str, kind: str = "") -> str:
    """A part of the page that opens on a click. `title` and `inner` are HTML."""
    return f'<details class="{kind}"><summary>{title}</summary>{inner}</details>'


@lru_cache(maxsize=16)
def _finder(glossary: tuple[GlossaryEntry, ...]) -> tuple[re.Pattern[str], dict[str, GlossaryEntry]]:
    """A pattern for the glossary's terms and their plurals, and the entries by name. The longest and latest wins."""
    named = {name.lower(): entry for entry in glossary for name in entry.names}
    names = "|".join(map(re.escape, sorted(named, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?<![\w-])({names})s?(?![\w-])", re.IGNORECASE), named


class _StepWriter:
    """Turns the texts of one step into HTML. A term is explained where it first stands, unless it is bold there."""

    def __init__(self, lesson: Lesson, page: str) -> None:
        self._lesson, self._page = lesson, page
        self._met: set[GlossaryEntry] = set()
        self._count = 0

    def line(self, text: str) -> str:
        return str(markdown_parser().renderInline(text))

    def __call__(self, text: str, explained: bool = True) -> str:
        if self._lesson.version == 1:
            return markdown_html(text)
        tokens = markdown_parser().parse(text)
        for token in tokens:
            if token.type == "fence" and (html := self._fence(token.info.strip(), token.content)):
                token.type, token.content = "html_block", html
            elif token.type == "inline":
                self._inline(token.children, explained)
        return str(markdown_parser().renderer.render(tokens, markdown_parser().options, {}))

    def folded(self, text: str) -> str:
        """The HTML of a text in a closed fold. A term that is explained only there is explained again later."""
        outside = set(self._met)
        html, self._met = self(text), outside
        return html

    def _fence(self, info: str, content: str) -> str:
        kind, _, title = info.partition(" ")
        if kind == "python":
            code = f'<pre tabindex="0"><code>{escape(content)}</code></pre>'
            return fold_html(self.line(title or "Show the code"), code, "code")
        if kind != "fold":
            return ""
        return fold_html(self.line(title or "Derivation"), self.folded(content))

    def _inline(self, tokens: Sequence[Any], explained: bool) -> None:
        depth = 0  # of links and bold type
        for token in tokens:
            if token.type in ("link_open", "link_close", "strong_open", "strong_close"):
                depth += token.nesting
            if token.type == "link_open" and (target := token.attrs["href"]).startswith(_LESSON):
                token.attrs["href"] = self._page + urlencode({"lesson": target.removeprefix(_LESSON)})
            elif token.type == "text" and explained:
                token.type, token.content = "html_inline", "".join(self._pieces(token.content, is_plain=not depth))

    def _pieces(self, text: str, is_plain: bool) -> Iterator[str]:
        pattern, named = _finder(self._lesson.glossary)
        done = 0
        for match in pattern.finditer(text):
            if (entry := named.get(match[1].lower())) is None or entry in self._met:
                continue
            self._met.add(entry)
            if is_plain:
                yield escape(text[done : match.start()]) + self._term(match[0], entry)
                done = match.end()
                yield _JOINER if text.startswith(tuple(".,:;?)'"), done) else ""
        yield escape(text[done:])

    def _term(self, word: str, entry: GlossaryEntry) -> str:
        self._count += 1
        name = f"term-{self._count}"
        return (
            f'<button class="term" popovertarget="{name}">{escape(word)}</button><span popover id="{name}" role="note">'
            f"<b>{escape(entry.names[0])}:</b> {self.line(entry.text)}</span>"
        )


def _opening(lesson: Lesson, write: _StepWriter) -> str:
    parts = {"After this lesson you can": lesson.aims, "You need": lesson.prerequisites}
    inner = "".join(write.folded(f"**{heading}**\n\n{text}") for heading, text in parts.items() if text)
    return fold_html("Aims and prerequisites", inner, "aims") if inner else ""


def _verdict(step: Step, answer: int, write: _StepWriter) -> str:
    if not step.choices:
        return ""
    text, is_right = step.choices[answer]
    correct = " or ".join(choice for choice, right in step.choices if right)
    lines = [f"**Right.** {text}"] if is_right else [f"**Not quite.** You said: {text}"]
    lines += [*step.reasons[answer : answer + 1], "" if is_right else f"**The answer:** {correct}"]
    inner = write("\n\n".join(filter(None, lines)))
    return f'<blockquote class="{"right" if is_right else "wrong"}">{inner}</blockquote>'


def _hints(step: Step, write: _StepWriter) -> str:
    """The step's hints as nested folds, so that each opens to show the next."""
    texts, html = [write.folded(hint) for hint in step.hints], ""
    for k in reversed(range(len(texts))):
        html = fold_html(f"Hint {k + 1} of {len(texts)}" if len(texts) > 1 else "Hint", texts[k] + html, "hint")
    return html


def step_html(
    lesson: Lesson, index: int, answer: int | None = None, compact: bool = False, page: str = "learn?"
) -> str:
    """`compact` folds away what was read before the prediction. A link to a lesson starts with `page`.

    The element of the class `news` is where reading goes on.
    """
    step, write = lesson.steps[index], _StepWriter(lesson, page)
    is_revealed = bool(step.question) and answer is not None
    news = ' class="news" tabindex="-1"'
    parts = [f"<h2{'' if is_revealed else news}>{write.line(step.title)}</h2>"]
    parts.append(_opening(lesson, write) if index == 0 else "")
    is_read = compact and is_revealed and step.text.strip()
    parts.append(fold_html("The setting", write.folded(step.text)) if is_read else write(step.text))
    if step.question:
        parts.append(write(f"**Predict.** {step.question}"))
    if answer is not None and is_revealed:
        parts.append(f"<div{news}>{_verdict(step, answer, write)}{write(step.answer)}</div>")
    if step.goal and not step.is_undecided(answer):
        parts += [write(f"**Challenge.** {step.challenge}"), _hints(step, write)]
    if index == len(lesson.steps) - 1 and lesson.references:
        parts.append(fold_html("References", write(lesson.references, explained=False)))
    return (
        f'<div class="prose lesson" tabindex="0" role="region" aria-label="{escape(step.title)}">{"".join(parts)}</div>'
    )

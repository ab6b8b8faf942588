"""A step's text as HTML. Its folds, hints and glossary work without scripts; formulas are left to KaTeX."""

from collections.abc import Callable
from html import escape
from urllib.parse import urlencode

from qbviz.course.steps import Lesson, Step
from qbviz.views.lesson_text import Writer, fold_html


def served_address(name: str) -> str:
    return f"learn?{urlencode({'lesson': name})}"


def _opening(lesson: Lesson, write: Writer) -> str:
    parts = {"After this lesson you can": lesson.aims, "You need": lesson.prerequisites}
    inner = "".join(write.folded(f"**{heading}**\n\n{text}") for heading, text in parts.items() if text)
    return fold_html("Aims and prerequisites", inner, "aims") if inner else ""


def _verdict(step: Step, answer: int, write: Writer) -> str:
    if not step.choices:
        return ""
    text, is_right = step.choices[answer]
    correct = " or ".join(choice for choice, right in step.choices if right)
    lines = [f"**Right.** {text}"] if is_right else [f"**Not quite.** You said: {text}"]
    lines += [*step.reasons[answer : answer + 1], f"**The answer:** {correct}" * (not is_right)]
    inner = write("\n\n".join(filter(None, lines)))
    return f'<blockquote class="{"right" if is_right else "wrong"}">{inner}</blockquote>'


def _hints(step: Step, write: Writer) -> str:
    """Each opens to show the next."""
    texts, html = [write.folded(hint) for hint in step.hints], ""
    for k in reversed(range(len(texts))):
        html = fold_html(f"Hint {k + 1} of {len(texts)}" if len(texts) > 1 else "Hint", texts[k] + html, "hint")
    return html


def step_html(
    lesson: Lesson,
    index: int,
    answer: int | None = None,
    compact: bool = False,
    address: Callable[[str], str] = served_address,
) -> str:
    """`compact` folds away what was read before the prediction. `address` gives the link to a lesson by its name.

    The element of the class `news` is where reading goes on.
    """
    step, write = lesson.steps[index], Writer(lesson, address)
    is_revealed = bool(step.question) and answer is not None
    news = ' class="news" tabindex="-1"'
    parts = [f"<h2{news * (not is_revealed)}>{write.line(step.title)}</h2>"]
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

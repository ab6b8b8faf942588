"""A student's progress: the course's outline for progress.js, and the answer sheets that it writes.

Steps are named by lesson and title, which outlast the insertion of other steps. docs/publishing.md describes the
sheet's format (version 1). Nothing in a sheet is believed, and its studies never name a file of this machine.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from numerics.errors import InputError
from qbviz.course.steps import Lesson, Step, titles


def keyed_steps(lesson: Lesson) -> Iterator[tuple[Step, int]]:
    """Each step, with the number of earlier ones that have its title."""
    for k, step in enumerate(lesson.steps):
        yield step, sum(other.title == step.title for other in lesson.steps[:k])


def lesson_numbers(lessons: Mapping[str, Lesson]) -> dict[str, str]:
    return {name: title.partition(".")[0] for name, title in titles(lessons).items()}


def outline(lessons: Mapping[str, Lesson]) -> dict[str, Any]:
    """The course's lessons and steps, for progress.js. It does not tell which choices are right."""

    def plain(step: Step, repeat: int) -> dict[str, Any]:
        tasks = {"asks": bool(step.question), "challenges": bool(step.goal), "edits": step.scene.editor}
        return {"step": step.title, "repeat": repeat, "choices": [text for text, _ in step.answers]} | tasks

    numbers = lesson_numbers(lessons)
    return {
        "lessons": [
            {
                "name": name,
                "number": numbers[name],
                "title": lesson.title,
                "steps": [plain(*pair) for pair in keyed_steps(lesson)],
            }
            for name, lesson in lessons.items()
        ]
    }


FORMAT, VERSION = "qbviz-answers", 1
MAX_BYTES = 5_000_000

_KINDS = {str: "a text", int: "a whole number", bool: "true or false", dict: "an object", list: "a list"}


@dataclass(frozen=True)
class Answer:
    """An answer to the step with this title, or to the `repeat`-th later one of the same title.

    `prediction` is the text of the first choice made. `study` and `terms` are the settings that solved the challenge.
    """

    lesson: str
    step: str
    repeat: int = 0
    prediction: str | None = None
    study: Mapping[str, Any] | None = None
    terms: int | None = None
    solution_shown: bool = False


@dataclass(frozen=True)
class AnswerSheet:
    """A student's answers. `notes` holds the student's own words, by lesson."""

    name: str = ""
    saved: str = ""
    answers: tuple[Answer, ...] = ()
    notes: Mapping[str, str] = field(default_factory=dict)


def _get(fields: Mapping[str, Any], key: str, kind: type, default: Any = None) -> Any:
    value = fields.get(key)
    if value is not None and type(value) is not kind:
        raise InputError(f"The sheet is damaged: '{key[:40]}' must be {_KINDS[kind]}. Download it again.")
    if isinstance(value, str):
        return value.encode(errors="replace").decode()  # JSON can hold half of a character, which no file can
    return default if value is None else value


def _answer(fields: Any) -> Answer:
    if not isinstance(fields, dict):
        raise InputError("The sheet is damaged: each answer must be an object. Download it again.")
    return Answer(
        _get(fields, "lesson", str, ""),
        _get(fields, "step", str, ""),
        _get(fields, "repeat", int, 0),
        _get(fields, "prediction", str),
        _get(fields, "study", dict),
        _get(fields, "terms", int),
        _get(fields, "solution_shown", bool, False),
    )


def read_sheet(data: bytes) -> AnswerSheet:
    if len(data) > MAX_BYTES:
        raise InputError(f"This is not an answer sheet: it is larger than {MAX_BYTES / 1e6:g} MB.")
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        raise InputError("This is not an answer sheet: it is not valid JSON. Download it again.") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f'This is not an answer sheet: it lacks "format": "{FORMAT}".')
    if (version := fields.get("version")) != VERSION:
        raise InputError(f"This sheet has version {version!r:.20}; this qbviz reads {VERSION}. Update qbviz.")
    notes = _get(fields, "notes", dict, {})
    return AnswerSheet(
        _get(fields, "name", str, ""),
        _get(fields, "saved", str, ""),
        tuple(map(_answer, _get(fields, "answers", list, []))),
        {lesson: _get(notes, lesson, str, "") for lesson in notes},
    )

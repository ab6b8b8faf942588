"""How steps are named in what a student keeps: by lesson and title, which outlast the insertion of other steps."""

from collections.abc import Iterator, Mapping
from typing import Any

from qbviz.course.steps import Lesson, Step, titles


def keyed_steps(lesson: Lesson) -> Iterator[tuple[Step, int]]:
    """Each step, with the number of earlier ones that have its title."""
    for k, step in enumerate(lesson.steps):
        yield step, sum(other.title == step.title for other in lesson.steps[:k])


def lesson_numbers(lessons: Mapping[str, Lesson]) -> dict[str, str]:
    return {name: title.partition(".")[0] for name, title in titles(lessons).items()}


def outline(lessons: Mapping[str, Lesson]) -> dict[str, Any]:
    """For progress.js. It does not tell which choices are right."""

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

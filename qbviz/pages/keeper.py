"""The course map, and the answers that the browser keeps. See progress.js."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from numerics.errors import InputError
from numerics.options import number
from qbviz.assets import asset
from qbviz.course.progress import outline
from qbviz.course.steps import Lesson
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.formats import strictly, to_fields
from qbviz.study.study import Study

Kept = tuple[Study, int] | None


def _kept(message: Mapping[str, Any]) -> Kept:
    with suppress(InputError):
        if isinstance(fields := message.get("study"), dict):
            return strictly(fields), number("terms", message.get("terms", 1), (1, MAX_TERMS), whole=True)
    return None


class Keeper(JSComponent):
    """`resume` is given a lesson's name, a step's index, the prediction's, and the kept study and terms."""

    outline = param.String()  # JSON, as is the next
    place = param.String("{}")

    _esm = asset("progress.js")
    _stylesheets = [asset("progress.css")]  # noqa: RUF012

    def __init__(self, lessons: Mapping[str, Lesson], resume: Callable[[str, int, int | None, Kept], None]) -> None:
        super().__init__(outline=json.dumps(outline(lessons)), sizing_mode="stretch_width", margin=(8, 10, 0, 10))
        self._lessons, self._resume = lessons, resume

    def show(
        self,
        lesson: Lesson,
        index: int,
        answer: int | None,
        solution: Kept,
        solution_shown: bool,
        arrived: bool,
    ) -> None:
        """`solution` is the study and terms that solve the challenge now. Who has only `arrived` may continue."""
        place = {"lesson": lesson.name, "step": index + 1, "solution_shown": solution_shown, "arrived": arrived}
        if answer is not None:
            place["prediction"], place["right"] = lesson.steps[index].answers[answer]
        if solution is not None:
            place |= {"study": to_fields(solution[0]), "terms": solution[1]}
        self.place = json.dumps(place)

    def _handle_msg(self, message: Mapping[str, Any]) -> None:
        lesson, step = self._lessons.get(str(message.get("lesson"))), message.get("step")
        if lesson is None or not isinstance(step, int) or not 1 <= step <= len(lesson.steps):
            return
        choices = [text for text, _ in lesson.steps[step - 1].answers]
        answer = choices.index(message["prediction"]) if message.get("prediction") in choices else None
        with pn.io.hold():
            self._resume(lesson.name, step - 1, answer, _kept(message))

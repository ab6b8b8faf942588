"""The Learn page's own components: the course map with the saved answers, and the text of a step."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import param

from numerics.errors import InputError
from numerics.options import number
from qbviz.assets import asset
from qbviz.course.progress import outline
from qbviz.course.steps import Lesson
from qbviz.panel_internals import KATEX_STYLESHEETS, ScriptComponent
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.formats import strictly, to_fields
from qbviz.study.study import Study

SavedSolution = tuple[Study, int] | None


def _saved_solution(message: Mapping[str, Any]) -> SavedSolution:
    with suppress(InputError):
        if isinstance(fields := message.get("study"), dict):
            return strictly(fields), number("terms", message.get("terms", 1), (1, MAX_TERMS), whole=True)
    return None


class CourseMap(ScriptComponent):
    """`resume` is given a lesson's name, a step's index, the prediction's, and the kept study and terms."""

    outline = param.String()  # JSON, as is the next
    place = param.String("{}")

    script = "progress.js"
    css = ("progress.css",)

    def __init__(
        self, lessons: Mapping[str, Lesson], resume: Callable[[str, int, int | None, SavedSolution], None]
    ) -> None:
        super().__init__(outline=json.dumps(outline(lessons)), sizing_mode="stretch_width", margin=(8, 10, 0, 10))
        self._lessons, self._resume = lessons, resume

    def show(
        self,
        lesson: Lesson,
        index: int,
        answer: int | None,
        solution: SavedSolution,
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

    def receive(self, message: Mapping[str, Any]) -> None:
        lesson, step = self._lessons.get(str(message.get("lesson"))), message.get("step")
        if lesson is None or not isinstance(step, int) or not 1 <= step <= len(lesson.steps):
            return
        choices = [text for text, _ in lesson.steps[step - 1].answers]
        answer = choices.index(message["prediction"]) if message.get("prediction") in choices else None
        self._resume(lesson.name, step - 1, answer, _saved_solution(message))


# It gives way to the controls below it, and scrolls.
_ROOM = {"flex": "0 1 auto", "min-height": "8em", "overflow-y": "auto"}


class StepText(ScriptComponent):
    """`html` comes from `views.text.lesson`. If `fitted`, the type shrinks until all of it is on the screen."""

    html = param.String()
    fitted = param.Boolean()

    script, imports = "reader.js", ("pictures.js",)

    def __init__(self, turn: Callable[[int], None]) -> None:
        sheets = [*KATEX_STYLESHEETS, asset("text.css")]
        super().__init__(sizing_mode="stretch_width", margin=(4, 0, 4, 10), styles=_ROOM, stylesheets=sheets)
        self._turn = turn

    def receive(self, message: Mapping[str, Any]) -> None:
        self._turn(1 if message.get("forward") else -1)

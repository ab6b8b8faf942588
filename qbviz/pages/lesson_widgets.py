"""The Learn page's own components: the course map with the saved answers, and the text of a step."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import param

from qbviz.assets import asset
from qbviz.course.progress import outline
from qbviz.course.steps import Lesson
from qbviz.panel_internals import KATEX_STYLESHEETS, ScriptComponent


class CourseMap(ScriptComponent):
    """The map of the course, which keeps a student's answers in the browser. `resume` is given a saved `place`."""

    outline = param.String()  # JSON, as is the next
    place = param.String("{}")

    script = "progress.js"
    css = ("progress.css",)

    def __init__(self, lessons: Mapping[str, Lesson], resume: Callable[[Mapping[str, Any]], None]) -> None:
        super().__init__(outline=json.dumps(outline(lessons)), sizing_mode="stretch_width", margin=(8, 10, 0, 10))
        self._resume = resume

    def receive(self, message: Mapping[str, Any]) -> None:
        self._resume(message)


# It gives way to the controls below it, and scrolls.
_ROOM = {"flex": "0 1 auto", "min-height": "8em", "overflow-y": "auto"}


class StepText(ScriptComponent):
    """A step's text, from `views.text.lesson`. If `fitted`, the type shrinks until all of it is on the screen."""

    html = param.String()
    fitted = param.Boolean()

    script, imports = "reader.js", ("pictures.js",)

    def __init__(self, turn: Callable[[int], None]) -> None:
        sheets = [*KATEX_STYLESHEETS, asset("text.css")]
        super().__init__(sizing_mode="stretch_width", margin=(4, 0, 4, 10), styles=_ROOM, stylesheets=sheets)
        self._turn = turn

    def receive(self, message: Mapping[str, Any]) -> None:
        self._turn(1 if message.get("forward") else -1)

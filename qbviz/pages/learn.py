"""The Learn page: a lesson's text beside the live plots."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlencode

import panel as pn

from numerics.errors import InputError, unknown
from numerics.options import number
from qbviz.course.lessons import read_folder
from qbviz.course.steps import Lesson, Scene, Step, titles
from qbviz.pages.comparison_panel import ComparisonPanel
from qbviz.pages.controls import named
from qbviz.pages.editor import Editor
from qbviz.pages.form import Control, button, choice, group, note
from qbviz.pages.lesson_widgets import CourseMap, StepText
from qbviz.pages.session import Session
from qbviz.pages.template import header, page_template
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.formats import KEYS, from_fields, strictly, to_fields, to_query
from qbviz.study.study import Study
from qbviz.views.context import Context
from qbviz.views.items import Note
from qbviz.views.plots.catalog import PLOTS, TABS
from qbviz.views.plots.scene import Verdict, scene_items, verdict
from qbviz.views.render.grid import text_pane
from qbviz.views.text.lesson import step_html

_TEXT = {
    "flex": "1 1 calc(360px * var(--qb-zoom, 1))",
    "max-width": "100%",
    "max-height": "var(--qb-board-height, 100%)",
    "min-width": "0",
    "overflow-y": "auto",
    "padding": "4px 8px 8px",
    "box-sizing": "border-box",
}
_PLOTS = {
    "flex": "2 1 480px",
    "height": "var(--qb-lesson-height, 100%)",
    "min-height": "var(--qb-least-height, 480px)",
    "min-width": "0",
}


def _model_and_methods(study: Study) -> tuple[str, ...]:
    return study.model.name, study.model.text, *(entry.method for entry in study.entries)


def _fits(study: Study, scene: Scene) -> bool:
    return scene.editor or _model_and_methods(study) == _model_and_methods(scene.study)


class LearnPage:
    """One visitor's way through the lessons: step `index` of `lesson`, and in `answer` the prediction made there."""

    def __init__(self, session: Session, lessons: dict[str, Lesson], mistakes: list[str]) -> None:
        self.session, self.lessons, self.mistakes = session, lessons, tuple(mistakes)
        self.lesson, self.index = next(iter(lessons.values())), 0
        self.answer: int | None = None
        self.verdict = Verdict()
        self._course_map = CourseMap(lessons, self._resume)
        self._has_arrived, self._saw_solution = "lesson" not in session.arguments, False
        study, notices = self._read_address(session.arguments)
        self.panel = panel = ComparisonPanel(session, study, notices, pinning=False)
        panel.is_lesson = True
        panel.watchers.append(self._show_address)
        session.bridge.on_travel = self._travel
        session.on_look(self._present)
        panel.plots, panel.grid.is_narrow = (), True
        panel.on_paint = self._judge
        panel.more_items = lambda context: scene_items(self.step, self.answer, context, session.files)
        panel.movable = lambda control: control in self.scene.controls and not self._undecided
        self._text, self._task = StepText(self._turn), panel.form(self._task_controls, "lesson")
        navigation = panel.form(self._navigation, "lesson", margin=(8, 10, 0, 10))
        text = pn.Column(self._course_map, navigation, self._text, self._task, margin=0, styles=_TEXT)
        self._editor = Editor(panel, panel.choose_model)
        panel.layout.insert(0, self._editor.form)
        panel.layout.param.update(sizing_mode=None, styles=_PLOTS)
        self.main = [
            pn.Row(
                text,
                panel.layout,
                sizing_mode="stretch_both",
                margin=0,
                styles={"flex-wrap": "wrap", "overflow-y": "auto", "min-height": "var(--qb-least-height, 0)"},
            )
        ]
        self._present()
        panel.focus = replace(panel.focus, terms=self.scene.terms)
        panel.start()
        self._save_progress()

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.index]

    @property
    def scene(self) -> Scene:
        return self.step.scene_at(self.answer)

    @property
    def _undecided(self) -> bool:
        return self.step.is_undecided(self.answer)

    def go(self, name: str, index: int = 0, answer: int | None = None) -> None:
        self.lesson, self.index, self.answer = self.lessons[name], index, answer
        self._has_arrived = self._saw_solution = False
        self._present()
        self._set(self.scene)

    def _save_progress(self) -> None:
        """Tell the course map where the visitor is. One who has only arrived is offered to continue elsewhere."""
        place = {"lesson": self.lesson.name, "step": self.index + 1}
        place |= {"solution_shown": self._saw_solution, "arrived": self._has_arrived}
        if self.answer is not None:
            place["prediction"], place["right"] = self.step.answers[self.answer]
        if self.verdict.solved:
            place |= {"study": to_fields(self.panel.study), "terms": self.panel.focus.terms}
        self._course_map.place = json.dumps(place)

    def _resume(self, saved: Mapping[str, Any]) -> None:
        """Go to a place that the browser has kept, with its prediction and, if it still fits the step, its study."""
        lesson, step = self.lessons.get(str(saved.get("lesson"))), saved.get("step")
        if lesson is None or not isinstance(step, int) or not 1 <= step <= len(lesson.steps):
            return
        choices = [text for text, _ in lesson.steps[step - 1].answers]
        answer = choices.index(saved["prediction"]) if saved.get("prediction") in choices else None
        self.go(lesson.name, step - 1, answer)
        if isinstance(fields := saved.get("study"), dict) and not self._undecided:
            with suppress(InputError):
                study, terms = strictly(fields), number("terms", saved.get("terms", 1), (1, MAX_TERMS), whole=True)
                if _fits(study, self.scene):
                    self._set(replace(self.scene, study=study, terms=terms))

    def _show_solution(self, solution: Scene) -> None:
        self._saw_solution = True
        self._set(solution)

    def _neighbour(self, by: int) -> tuple[str, int] | None:
        places = [(name, k) for name, lesson in self.lessons.items() for k in range(len(lesson.steps))]
        there = places.index((self.lesson.name, self.index)) + by
        return places[there] if 0 <= there < len(places) else None

    def _turn(self, by: int) -> None:
        if place := self._neighbour(by):
            self.go(*place)

    def _read_address(self, arguments: Mapping[str, Any]) -> tuple[Study, tuple[str, ...]]:
        """Go to an address's step and prediction. Returns the study as the visitor had set it, and the notices."""
        notices, self.answer = self.mistakes, None
        try:
            if (name := arguments.get("lesson", self.lesson.name)) not in self.lessons:
                raise unknown("lesson", name, self.lessons)
            self.lesson, self.index = self.lessons[name], 0
            self.index = number("step", arguments.get("step", 1), (1, len(self.lesson.steps)), whole=True) - 1
            if self.step.question and "answer" in arguments:
                self.answer = number("answer", arguments["answer"], (1, len(self.step.answers)), whole=True) - 1
        except InputError as error:
            notices += (str(error),)
        own = self.scene.study
        study, problems = from_fields({key: value for key, value in arguments.items() if key in KEYS})
        # The step's claims are about its own model and methods, and an author may have changed those since.
        fits = "model" in arguments and not problems and _fits(study, self.scene)
        return study if fits else own, notices

    def _travel(self, fields: Mapping[str, Any]) -> None:
        study, notices = self._read_address(fields)
        self._has_arrived = self._saw_solution = False
        self._present()
        self._set(replace(self.scene, study=study), notices)

    def _show_address(self) -> None:
        place: dict[str, Any] = {"lesson": self.lesson.name, "step": self.index + 1}
        if self.answer is not None:
            place["answer"] = self.answer + 1
        moved = f"&{to_query(self.panel.study)}" if self.panel.study != self.scene.study else ""
        query = urlencode(place) + moved
        self.session.bridge.show_address(query, query, {"learn": query})

    def _set(self, scene: Scene, notices: tuple[str, ...] = ()) -> None:
        self.verdict = Verdict()
        self.panel.change(scene.study, notices or self.mistakes)
        self.panel.show(())
        self.panel.set_focus(terms=scene.terms)
        self._save_progress()

    def _present(self) -> None:
        is_projected = self.session.look.zoom > 1
        html = step_html(self.lesson, self.index, self.answer, compact=is_projected)
        self._editor.is_open = self.panel.grid.is_low = self.scene.editor
        self._text.param.update(html=html, fitted=is_projected)

    def _reopen(self) -> None:
        self._editor.is_open = True
        self.panel.announce()

    def _navigation(self) -> list[Control]:
        count = len(self.lesson.steps)
        view = next((key for key, tab in TABS.items() if set(self.scene.plots) & set(tab.plots)), "")
        return [
            choice("lesson", "Lesson", self.lesson.name, self.go, titles(self.lessons), look="unlabelled"),
            group(
                "moves",
                button("Back", partial(self._turn, -1), help="Or press Page Up.", disabled=not self._neighbour(-1)),
                button(
                    "Next" if self.index < count - 1 else "Next lesson",
                    partial(self._turn, 1),
                    id="next",
                    help="Or press Page Down.",
                    look="primary",
                    disabled=not self._neighbour(1),
                ),
                note("count", f"Step {self.index + 1} of {count}"),
                Control(
                    "link",
                    "explore",
                    "Open in Explore",
                    f"explore?{to_query(self.panel.study, view=view)}",
                    look="push",
                ),
                look="row wrap",
            ),
        ]

    def _task_controls(self) -> list[Control]:
        step = self.step
        if self._undecided:
            return [
                button(text, partial(self.go, self.lesson.name, self.index, k), id=f"answer {k}", look="answer")
                for k, (text, _) in enumerate(step.answers)
            ]
        found = [named(self.panel, name) for name in self.scene.controls]
        if self.scene.editor and not self._editor.is_open:
            found.append(button("Edit the equations", self._reopen))
        if step.goal:
            found.append(note("verdict", self.verdict.text, self.verdict.look))
        if step.solution is not None:
            found.append(button("Show a solution", partial(self._show_solution, step.solution)))
        return found

    def _judge(self, context: Context) -> None:
        """Check the challenge against the current results."""
        if self.step.goal and not self._undecided:
            before, self.verdict = self.verdict, verdict(self.step, replace(context, results=self.panel.results))
            self._task.refresh()
            if self.verdict != before:
                self._save_progress()


def page() -> pn.Template:
    session = Session()
    lessons, mistakes = read_folder(session.services.lessons, PLOTS)  # read anew, so that an author only reloads
    top = header(session, "learn")
    if not lessons:
        return page_template(
            session, top, [text_pane(Note(text)) for text in mistakes or ["The folder has no lessons."]]
        )
    return page_template(session, top, LearnPage(session, dict(lessons), mistakes).main)

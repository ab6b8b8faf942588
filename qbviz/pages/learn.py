"""The Learn page: a lesson's text beside the live plots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlencode

import panel as pn

from numerics.errors import InputError, unknown
from numerics.options import number as checked_number
from qbviz.course.claims import judge
from qbviz.course.lessons import Lesson, Scene, Step, read_folder
from qbviz.pages.controls import named
from qbviz.pages.form import Control, button, choice, group, note
from qbviz.pages.frame import frame, header
from qbviz.pages.visit import Visit
from qbviz.pages.workbench import Workbench
from qbviz.study.formats import KEYS, from_fields, to_query
from qbviz.study.study import Study
from qbviz.views.board import html_pane, prose_pane
from qbviz.views.catalog import PLOTS, TABS
from qbviz.views.context import Context
from qbviz.views.items import Item, Note, Prose, number
from qbviz.views.text import note_html, prose_html

_TEXT = {
    "flex": "1 1 340px",
    "max-width": "100%",
    "max-height": "var(--qb-board-height, 100%)",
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


def _cast(study: Study) -> tuple[str, ...]:
    return study.model.name, study.model.text, *(entry.method for entry in study.entries)


class Course:
    def __init__(self, visit: Visit, lessons: dict[str, Lesson], mistakes: list[str]) -> None:
        self.visit, self.lessons, self.mistakes = visit, lessons, tuple(mistakes)
        self.lesson, self.index = next(iter(lessons.values())), 0
        self.prediction: tuple[str, bool] | None = None
        self._verdict = ("", "")
        study, notices = self._read_address(visit.arguments)
        self.bench = bench = Workbench(visit, study, notices, pinning=False)
        bench.watchers.append(self._show_address)
        visit.bridge.on_travel = self._travel
        bench.readers.append(self._read)
        bench.movable = lambda control: control in self.scene.controls and not self._undecided
        self._prose, self._task = prose_pane(Prose("")), bench.form(self._task_controls, "lesson")
        text = pn.Column(
            bench.form(self._navigation, "lesson", margin=(8, 10, 0, 10)),
            self._prose,
            self._task,
            margin=0,
            styles=_TEXT,
        )
        bench.layout.param.update(sizing_mode=None, styles=_PLOTS)
        self.main = [
            pn.Row(
                text,
                bench.layout,
                sizing_mode="stretch_both",
                margin=0,
                styles={"flex-wrap": "wrap", "overflow-y": "auto", "min-height": "var(--qb-least-height, 0)"},
            )
        ]
        self._present()
        bench.focus = replace(bench.focus, terms=self.scene.terms)
        bench.start()

    def _read_address(self, arguments: Mapping[str, Any]) -> tuple[Study, tuple[str, ...]]:
        """Go to an address's step and prediction. Returns the study as the visitor had set it, and the notices."""
        notices, self.prediction = self.mistakes, None
        try:
            if (name := arguments.get("lesson", self.lesson.name)) not in self.lessons:
                raise unknown("lesson", name, self.lessons)
            self.lesson, self.index = self.lessons[name], 0
            self.index = checked_number("step", arguments.get("step", 1), (1, len(self.lesson.steps)), whole=True) - 1
            if self.step.question and "answer" in arguments:
                k = checked_number("answer", arguments["answer"], (1, len(self._choices)), whole=True)
                self.prediction = self._choices[k - 1]
        except InputError as error:
            notices += (str(error),)
        own = self.scene.study
        study, problems = from_fields({key: value for key, value in arguments.items() if key in KEYS})
        # The step's claims are about its own model and methods, and an author may have changed those since.
        fits = "model" in arguments and not problems and _cast(study) == _cast(own)
        return study if fits else own, notices

    def _travel(self, fields: Mapping[str, Any]) -> None:
        study, notices = self._read_address(fields)
        self._present()
        self._set(replace(self.scene, study=study), notices)

    def _show_address(self) -> None:
        place: dict[str, Any] = {"lesson": self.lesson.name, "step": self.index + 1}
        if self.prediction:
            place["answer"] = self._choices.index(self.prediction) + 1
        moved = f"&{to_query(self.bench.study)}" * (self.bench.study != self.scene.study)
        query = urlencode(place) + moved
        self.visit.bridge.show_address(query, query, {"learn": query})

    @property
    def _choices(self) -> Sequence[tuple[str, bool]]:
        return self.step.choices or (("Reveal", True),)

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.index]

    @property
    def scene(self) -> Scene:
        return (self.prediction and self.step.revealed) or self.step.scene

    @property
    def _undecided(self) -> bool:
        return bool(self.step.question) and self.prediction is None

    @property
    def _places(self) -> list[tuple[str, int]]:
        return [(name, k) for name, lesson in self.lessons.items() for k in range(len(lesson.steps))]

    def _go(self, name: str, index: int = 0) -> None:
        self.lesson, self.index, self.prediction = self.lessons[name], index, None
        self._present()
        self._set(self.scene)

    def _predict(self, text: str, right: bool) -> None:
        self.prediction = text, right
        self._present()
        self._set(self.scene)

    def _set(self, scene: Scene, notices: tuple[str, ...] = ()) -> None:
        self._verdict = ("Computing…", "small")
        self.bench.change(scene.study, notices or self.mistakes)
        self.bench.look(terms=scene.terms)

    def _present(self) -> None:
        step = self.step
        parts = [f"## {step.title}", step.text, step.question and f"**Predict.** {step.question}"]
        if self.prediction:
            text, right = self.prediction
            correct = " or ".join(choice for choice, is_right in step.choices if is_right)
            verdict = (
                f"> **Right.** {text}"
                if right
                else f"> **Not quite.** You said: {text}\n>\n> **The answer:** {correct}"
            )
            parts += [verdict * bool(step.choices), step.answer]
        if step.goal and not self._undecided:
            parts.append(f"**Challenge.** {step.challenge}")
        self._prose.object = prose_html(Prose("\n\n".join(parts)))
        self.bench.show(self.scene.plots)

    def _navigation(self) -> list[Control]:
        places, count = self._places, len(self.lesson.steps)
        here = places.index((self.lesson.name, self.index))
        titles = {name: f"{k}. {lesson.title}" for k, (name, lesson) in enumerate(self.lessons.items(), 1)}
        view = next((key for key, tab in TABS.items() if set(self.scene.plots) & set(tab.plots)), "")
        return [
            choice("lesson", "Lesson", self.lesson.name, self._go, titles, look="unlabelled"),
            group(
                "moves",
                button("Back", lambda: self._go(*places[here - 1]), disabled=here == 0),
                button(
                    "Next" if self.index < count - 1 else "Next lesson",
                    lambda: self._go(*places[here + 1]),
                    id="next",
                    look="primary",
                    disabled=here == len(places) - 1,
                ),
                note("count", f"Step {self.index + 1} of {count}"),
                Control(
                    "link",
                    "explore",
                    "Open in Explore",
                    f"explore?{to_query(self.bench.study, view=view)}",
                    look="push",
                ),
                look="row wrap",
            ),
        ]

    def _task_controls(self) -> list[Control]:
        step = self.step
        if self._undecided:
            return [
                button(text, partial(self._predict, text, right), id=f"answer {k}", look="answer")
                for k, (text, right) in enumerate(self._choices)
            ]
        found = [named(self.bench, name) for name in self.scene.controls]
        if step.goal:
            found.append(note("verdict", *self._verdict))
        if step.solution is not None:
            found.append(button("Show a solution", partial(self._set, step.solution)))
        return found

    def _read(self, context: Context) -> list[Item]:
        """Check the challenge against the current results."""
        if self.step.goal and not self._undecided:
            results, plan = self.bench.results, context.plan
            judged = [
                judge(claim, results, plan, context.ask, context.focus.terms) if plan else (None, [None, None])
                for claim in self.step.goal
            ]
            facts = {
                term.phrase: f"{value:g}" if abs(value) < 1e4 and value == round(value, 2) else number(value)
                for claim, (_, values) in zip(self.step.goal, judged, strict=True)
                for term, value in zip((claim.left, claim.right), values, strict=True)
                if term.name and value is not None
            }
            met = [holds for holds, _ in judged]
            details = "; ".join(f"{phrase}: {value}" for phrase, value in facts.items())
            text, look = ("Solved!", "good") if all(met) else ("Not yet.", "bad")
            self._verdict = (
                ("Computing…", "small") if None in met else (f"{text} {details[:1].upper()}{details[1:]}", look)
            )
            self._task.refresh()
        return [] if self.scene.plots else [Note("The plots appear once you have made your prediction.")]


def page() -> pn.Template:
    visit = Visit()
    lessons, mistakes = read_folder(visit.services.lessons, PLOTS)  # read anew, so that an author only reloads
    top = header(visit, "learn")
    if not lessons:
        return frame(
            visit, top, [html_pane(note_html(Note(text))) for text in mistakes or ["The folder has no lessons."]]
        )
    return frame(visit, top, Course(visit, dict(lessons), mistakes).main)

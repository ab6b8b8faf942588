"""The Learn page: a lesson's text beside the live plots."""

from dataclasses import replace
from functools import partial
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
from qbviz.study.formats import to_query
from qbviz.views.board import html_pane, prose_pane
from qbviz.views.catalog import PLOTS, TABS
from qbviz.views.context import Context
from qbviz.views.items import Item, Note, Prose, number
from qbviz.views.text import note_html, prose_html

_TEXT = {
    "flex": "1 1 340px",
    "max-width": "100%",
    "max-height": "100%",
    "overflow-y": "auto",
    "padding": "4px 8px 8px",
    "box-sizing": "border-box",
}
_PLOTS = {"flex": "2 1 480px", "height": "100%", "min-height": "480px", "min-width": "0"}


class Course:
    def __init__(self, visit: Visit, lessons: dict[str, Lesson], mistakes: list[str]) -> None:
        self.visit, self.lessons, self.mistakes = visit, lessons, tuple(mistakes)
        self.lesson, self.index = next(iter(lessons.values())), 0
        self.prediction: tuple[str, bool] | None = None
        self._verdict = ("", "")
        visit.bridge.history = True
        notices = self.mistakes
        try:
            if (name := visit.arguments.get("lesson", self.lesson.name)) not in lessons:
                raise unknown("lesson", name, lessons)
            self.lesson = lessons[name]
            self.index = (
                checked_number("step", visit.arguments.get("step", 1), (1, len(self.lesson.steps)), whole=True) - 1
            )
        except InputError as error:
            notices += (str(error),)
        self.bench = bench = Workbench(visit, self.step.scene.study, notices, pinning=False)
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
                styles={"flex-wrap": "wrap", "overflow-y": "auto", "min-height": "0"},
            )
        ]
        self._present()
        bench.focus = replace(bench.focus, terms=self.scene.terms)
        bench.start()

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

    def _set(self, scene: Scene) -> None:
        self._verdict = ("Computing…", "small")
        self.bench.change(scene.study, self.mistakes)
        self.bench.look(terms=scene.terms)

    def _present(self) -> None:
        step = self.step
        self.visit.bridge.query = urlencode({"lesson": self.lesson.name, "step": self.index + 1})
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
            choices = step.choices or (("Reveal", True),)
            return [
                button(text, partial(self._predict, text, right), id=f"answer {k}", look="answer")
                for k, (text, right) in enumerate(choices)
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

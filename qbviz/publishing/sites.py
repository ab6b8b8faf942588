"""The course as index.html with a pack for each scene in data/, and one study as one page."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from multiprocessing.pool import ThreadPool
from pathlib import Path
from string import Template
from textwrap import indent
from typing import Any

from numerics.errors import InputError
from qbviz.assets import ASSETS, asset, import_map
from qbviz.course.lessons import checked_control
from qbviz.course.progress import outline
from qbviz.course.steps import Lesson, Scene, Step
from qbviz.pages.form import Control, ControlForm
from qbviz.pages.lesson_widgets import CourseMap, StepText
from qbviz.pages.session import PROJECTOR_ZOOM
from qbviz.pages.template import LOGO, math_fonts
from qbviz.panel_internals import katex_file
from qbviz.publishing.folder import require_free, write_site
from qbviz.publishing.frames import FrameBudget, FrameContent, FrameSet, precompute
from qbviz.publishing.headless import HeadlessState, Setting
from qbviz.publishing.packs import pack_script
from qbviz.services import Services
from qbviz.study.models import ModelInfo
from qbviz.study.study import Study
from qbviz.views.context import Context, Focus
from qbviz.views.items import Prose, counted
from qbviz.views.plots.catalog import TABS, draw
from qbviz.views.plots.scene import scene_items, verdict
from qbviz.views.render.player import Player
from qbviz.views.render.scoreboard import Scoreboard
from qbviz.views.text import scores
from qbviz.views.text.lesson import step_html

_COMPONENTS = (ControlForm, Scoreboard, StepText, CourseMap, Player)  # of the served pages, which are used here too
_STUDY_TABS = ("overview", "frequency", "model")
COURSE_BYTES, STEP_BYTES = 100e6, 5e6
_MARGIN = 0.8  # of the course's bytes are given out, which leaves room for the scenes still being computed
_LARGE = 3  # times its even share of what is left may go to one scene, since most need far less


@dataclass(frozen=True)
class StepScene:
    """A step's scene before its prediction, or after any. A step without a question has only the first."""

    lesson: Lesson
    index: int
    is_revealed: bool

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.index]

    @property
    def answer(self) -> int | None:
        return 0 if self.is_revealed else None

    @property
    def scene(self) -> Scene:
        return self.step.scene_at(self.answer)

    @property
    def is_open(self) -> bool:
        """Whether the controls and the challenge are on offer."""
        return not self.step.is_undecided(self.answer)

    @property
    def controls(self) -> tuple[str, ...]:
        return self.scene.controls if self.is_open else ()

    def __str__(self) -> str:
        return f"{self.lesson.name}, step {self.index + 1}" + (", revealed" if self.is_revealed else "")


def _parts(lessons: Mapping[str, Lesson]) -> Iterator[StepScene]:
    for lesson in lessons.values():
        for index, step in enumerate(lesson.steps):
            yield from (StepScene(lesson, index, is_revealed) for is_revealed in sorted({False, bool(step.question)}))


def _setting(scene: Scene) -> Setting:
    return scene.study, Focus(terms=scene.terms)


def _step_content(part: StepScene, context: Context) -> FrameContent:
    items = {"step": scene_items(part.step, part.answer, context)}
    if part.scene.editor and (text := context.results.study.model.text):
        items["step"].insert(0, Prose("**The model's text**\n\n" + indent(text, "    ")))  # in the editor's place
    if not (part.step.goal and part.is_open):
        return FrameContent(items)
    judged = verdict(part.step, context)
    return FrameContent(items, judged.text, bool(judged.solved))


def _frame_set(shared: Services, budget: FrameBudget, part: StepScene) -> FrameSet:
    step, state = part.step, HeadlessState(shared, str(part))
    state.setting = _setting(part.scene)
    texts = [
        [step_html(part.lesson, part.index, answer, compact, page="#") for compact in (False, True)]
        for answer in (range(len(step.answers)) if part.is_revealed else [None])
    ]
    return precompute(
        state,
        part.controls,
        partial(_step_content, part),
        budget,
        _setting(step.solution) if step.solution and part.is_open else None,
        "\n".join([step.text, step.answer, step.challenge, *step.hints]),
        {"texts": texts, "rights": [right for _, right in step.answers if part.is_revealed]},
    )


def _remarks(part: StepScene, frame_set: FrameSet, size: int) -> Iterator[str]:
    if frame_set.problem:
        yield frame_set.problem
    if part.step.goal and part.is_open and not (frame_set.solvable or part.scene.editor):
        yield "No setting of its controls here solves the challenge. Give it a solution block that they can reach."
    if size > STEP_BYTES:
        yield f"Opening it takes {size / 1e6:.1f} MB. Show fewer plots, or use a coarser grid."


def publish_course(
    folder: Path,
    lessons: Mapping[str, Lesson],
    shared: Services,
    budget: FrameBudget,
    title: str,
    command: str,
    report: Callable[[str], None] = lambda line: None,
) -> int:
    """Write the course, and return the number of settings. `command` starts the live program with its lessons."""
    require_free(folder, ["index.html", "data/any"])
    parts = list(_parts(lessons))
    sizes: list[int] = []

    def make(part: StepScene) -> FrameSet:
        room = (_MARGIN * COURSE_BYTES - sum(sizes)) * min(1, _LARGE / (len(parts) - len(sizes)))
        frame_set = _frame_set(shared, replace(budget, size=min(budget.size, room)), part)
        sizes.append(len(frame_set.text))
        return frame_set

    files, packs, settings = dict[str, bytes](), list[list[str]](), 0
    shell_size = len(index_html(title, "course", {"outline": outline(lessons)}))
    # The threads wait for the workers. Unlike an executor's, they do not keep an interrupted program alive.
    with ThreadPool(max(1, shared.engine.pool.cores)) as threads:
        for k, (part, frame_set) in enumerate(zip(parts, threads.imap(make, parts), strict=True), 1):
            # Named by its content, so that no browser's cache mixes two publications.
            name = hashlib.sha256(frame_set.text.encode()).hexdigest()[:20]
            files[f"data/{name}.js"] = data = pack_script(name, frame_set.text).encode()
            if not part.is_revealed:
                packs.append([])
            packs[-1].append(name)
            settings += frame_set.settings
            report(f"[{k}/{len(parts)}] {part}: {counted(frame_set.settings, 'setting')}")
            for remark in _remarks(part, frame_set, shell_size + len(data)):
                report(f"Warning: {part}: {remark}")
    files["index.html"] = index_html(title, "course", {"outline": outline(lessons), "packs": packs, "command": command})
    write_site(folder, files)
    return settings


def _usual_controls(study: Study, info: ModelInfo) -> list[str]:
    """The order, unless every result has its own; and the amplitude, where it changes more than the scale."""
    has_order = any(entry.order is None for entry in study.entries)
    is_nonlinear = info.domain == "time" and info.kind != "linear" and bool(info.setup.input_names)
    return [name for name, applies in (("order", has_order), ("amplitude", is_nonlinear)) if applies]


def _study_content(tabs: Sequence[str], context: Context) -> FrameContent:
    items = {name: draw(TABS[name].plots_for(context.results.info), context) for name in tabs}
    return FrameContent(items, about=scores.description(context.results))


def publish_study(
    folder: Path, study: Study, shared: Services, budget: FrameBudget, title: str = "", controls: Sequence[str] = ()
) -> int:
    """Write a study's page, and return the number of settings that it holds."""
    require_free(folder, ["index.html"])
    state = HeadlessState(shared, "", is_lesson=False)
    study = state.study = state.comparison.with_usual_methods(study)
    names = [checked_control(name, study) for name in dict.fromkeys(controls)]
    results = state.comparison.finish(study)
    if results.info is None or results.reference is None:
        raise InputError(results.problem)
    tabs = [name for name in _STUDY_TABS if TABS[name].applies(results.info)]
    frame_set = precompute(state, names or _usual_controls(study, results.info), partial(_study_content, tabs), budget)
    site = {"pack": "study", "tabs": [(TABS[name].title, name) for name in tabs]}
    write_site(
        folder,
        {"index.html": index_html(title or study.model.title, "study", site, pack_script("study", frame_set.text))},
    )
    return frame_set.settings


def index_html(title: str, program: str, site: dict[str, Any], packs: str = "") -> bytes:
    """The page for `program`, course or study, whose module is given `site`. It holds the scripts `packs`."""
    scripts = [name for component in _COMPONENTS for name in (component.script, *component.imports)]
    scripts += sorted(f"published/{path.name}" for path in (ASSETS / "published").glob("*.js"))
    names = [*(name for component in _COMPONENTS for name in component.css), "text.css", "published/form.css"]
    sheets = {name: asset(name) for name in names}
    sheets["katex.css"] = re.sub(r"@font-face\{[^}]*\}", "", katex_file("katex.min.css"))  # its fonts are not there
    config = {"site": site, "sheets": sheets, "projector": PROJECTOR_ZOOM, "blank": vars(Control("", ""))}
    html = Template(asset("published/page.html")).substitute(
        title=escape(title),
        logo=LOGO,
        style=asset("published/page.css") + math_fonts(),
        config=json.dumps(config).replace("<", "\\u003c"),
        import_map=json.dumps(import_map(*scripts)),
        katex=katex_file("katex.min.js"),
        auto_render=katex_file("auto-render.min.js"),
        program=program,
        packs=packs,
        licence=re.sub("-{2,}", "", asset("fonts/LICENSE")),
    )
    return html.encode(errors="replace")

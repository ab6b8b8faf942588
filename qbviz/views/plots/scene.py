"""What stands beside a step's text, and whether its challenge is met. Plain values, for any kind of page."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from numerics.errors import InputError
from numerics.methods import METHODS
from qbviz.course.claims import judge
from qbviz.course.steps import Scene, Step
from qbviz.study.files import Lookup, no_files
from qbviz.study.models import Describe
from qbviz.study.plan import Plan, build_job, make_plan
from qbviz.study.results import results_of, rows_of, variants
from qbviz.study.sweep import Point, Range, SweepResults, value_in, varied
from qbviz.views.context import Context
from qbviz.views.items import Chart, Item, Note, Picture, PlotAxis, Series, number
from qbviz.views.plots.catalog import draw
from qbviz.views.plots.sweep import sweep_plots
from qbviz.workers.batch import Ask

_PALE = "66"  # the opacity, as the last two digits of a colour
BEFORE = "Before"


def _both(now: PlotAxis, before: PlotAxis) -> PlotAxis:
    low, high = zip(now.limits, before.limits, strict=True)
    return replace(now, limits=(min(low), max(high)), unit=min(now.unit, before.unit))


def _is_same(a: Series, b: Series) -> bool:
    return a.x.shape == b.x.shape and np.allclose((a.x, a.y), (b.x, b.y), rtol=1e-6, atol=0, equal_nan=True)


def _overlaid(now: Chart, before: Chart) -> Chart:
    if any((a.label, a.scale) != (b.label, b.scale) for a, b in ((now.x, before.x), (now.y, before.y))):
        return now
    overlays = tuple(
        replace(
            old,
            label=BEFORE if now.legend else f"{BEFORE}: {old.label}",
            style=replace(old.style, colour=old.style.colour + _PALE),
            tag="",
            handle="",
        )
        for old in before.series
        if not any(_is_same(old, new) for new in now.series)
    )
    if not overlays:
        return now
    x, y = _both(now.x, before.x), _both(now.y, before.y)
    return replace(now, note=now.note or "pale: before", x=x, y=y, series=overlays + now.series)


def _with_earlier(items: Sequence[Item], before: Sequence[Item]) -> list[Item]:
    """Each chart gains those curves of its namesake that have since changed, and axes that hold both."""
    earlier = {item.name: item for item in before if isinstance(item, Chart)}
    return [
        _overlaid(item, earlier[item.name]) if isinstance(item, Chart) and item.name in earlier else item
        for item in items
    ]


def _swept(plan: Plan, swept: Range, files: Lookup, ask: Ask) -> SweepResults:
    """A lesson's sweep. Its amplitudes are the swept values themselves, so it stays put when the slider moves."""
    study = replace(plan.study, amplitude=1.0) if swept.variable == "amplitude" else plan.study
    points = []
    for value in swept.values:
        there = varied(study, {swept.variable: value})
        rows = rows_of(make_plan(there, plan.info, files, plan.order), ask)
        for i, (row, variant) in enumerate(zip(rows, variants(study), strict=True)):
            label = METHODS[row.entry.method].title + (f" (no. {variant + 1})" if variant else "")
            points.append(Point((value,), i, replace(row, label=label, variant=variant), there))
    return SweepResults(study, (swept,), plan.info, tuple(points))


def _sweep(swept: Range, context: Context, files: Lookup) -> list[Item]:
    """The chart of a lesson's sweep, with a line at the value that the other plots show."""
    if context.plan is None:
        return []
    try:
        chart = sweep_plots(_swept(context.plan, swept, files, context.ask))[0].item
    except InputError as error:
        return [Note(str(error))]
    assert isinstance(chart, Chart)
    guide = value_in(context.plan.study, swept.variable)
    return [replace(chart, title=f"Sweep: {swept.title}", guide=guide, subject=context.subject)]


def _earlier_items(before: Scene, now: Scene, context: Context, files: Lookup) -> list[Item]:
    names = [name for name in now.plots if now.overlays is None or name in now.overlays]
    with suppress(InputError):  # a study that cannot be run has nothing to show
        if names and (info := context.ask(Describe(build_job(before.study.model, files))).value):
            plan, focus = make_plan(before.study, info, files), replace(context.focus, terms=before.terms)
            if (results := results_of(plan, context.ask)).done:
                return draw(names, replace(context, results=results, plan=plan, focus=focus))
    return []


def scene_items(step: Step, answer: int | None, context: Context, files: Lookup = no_files) -> list[Item]:
    """What a step shows. `context` holds the results of the scene's study, or of the student's change of it."""
    scene = step.scene_at(answer)
    items = draw(scene.plots, context)
    if scene is not step.scene and step.scene.plots:
        items = _with_earlier(items, _earlier_items(step.scene, scene, context, files))
    if scene.sweep:
        items = _sweep(scene.sweep, context, files) + items
    if scene.picture:
        items = [Picture(scene.picture), *items]
    if not (scene.plots or scene.sweep or scene.picture):
        return [Note("The plots appear once you have made your prediction.")] if step.is_undecided(answer) else []
    return items


@dataclass(frozen=True)
class Verdict:
    """Whether a challenge is met: `solved` is None while that is not known. `look` names an entry of form.css."""

    text: str = "Computing…"
    solved: bool | None = None

    @property
    def look(self) -> str:
        return {None: "small", True: "good", False: "bad"}[self.solved]


def verdict(step: Step, context: Context) -> Verdict:
    """Whether the step's challenge is met, with the quantities that it is about."""
    if context.plan is None:
        return Verdict("Not yet. There is no result.", False) if context.results.problem else Verdict()
    judged = [judge(claim, context.results, context.plan, context.ask, context.focus.terms) for claim in step.goal]
    met = [holds for holds, _ in judged]
    if None in met:
        return Verdict()
    facts = {
        term.phrase: f"{value:g}" if abs(value) < 1e4 and value == round(value, 2) else number(value)
        for claim, (_, values) in zip(step.goal, judged, strict=True)
        for term, value in zip((claim.left, claim.right), values, strict=True)
        if term.name and value is not None
    }
    details = "; ".join(f"{phrase}: {value}" for phrase, value in facts.items())
    return Verdict(f"{'Solved!' if all(met) else 'Not yet.'} {details[:1].upper()}{details[1:]}", all(met))

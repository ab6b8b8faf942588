"""Results of further studies, put together from the states of their jobs. Whoever answers `ask` computes them."""

from dataclasses import replace

from numerics.errors import InputError
from numerics.methods import METHODS
from qbviz.course.claims import Ask
from qbviz.study.files import Lookup
from qbviz.study.models import Describe, Poles
from qbviz.study.plan import Plan, build_job, make_plan
from qbviz.study.results import Results, Row, make_row, variants
from qbviz.study.study import Study
from qbviz.study.sweep import Point, Range, SweepResults, varied


def _rows(plan: Plan, ask: Ask) -> tuple[Row, ...]:
    for job in plan.jobs():
        ask(job)
    return tuple(make_row(plan, line, k, ask) for line, k in zip(plan.lines, variants(plan.study), strict=True))


def results_of(study: Study, files: Lookup, ask: Ask) -> tuple[Results, Plan] | None:
    """None until they are complete, and for a study that cannot be run."""
    try:
        if (info := ask(Describe(build_job(study.model, files))).value) is None:
            return None
        plan = make_plan(study, info, files)
    except InputError:
        return None
    rows, poles, reference = _rows(plan, ask), ask(Poles(plan.build)), ask(plan.reference)
    if not (poles.finished and reference.finished) or any(row.status == "running" for row in rows):
        return None
    return Results(plan.study, info, spectrum=poles.value, reference=reference.value, rows=rows, done=True), plan


def sweep_of(plan: Plan, swept: Range, files: Lookup, ask: Ask) -> SweepResults:
    """Amplitudes are the swept values themselves, so that the sweep stays put while the amplitude is moved."""
    study = replace(plan.study, amplitude=1.0) if swept.variable == "amplitude" else plan.study
    points = []
    for value in swept.values:
        there = varied(study, {swept.variable: value})
        rows = _rows(make_plan(there, plan.info, files), ask)
        for i, (row, variant) in enumerate(zip(rows, variants(study), strict=True)):
            label = METHODS[row.entry.method].title + f" (no. {variant + 1})" * bool(variant)
            points.append(Point((value,), i, replace(row, label=label, variant=variant), there))
    done = all(point.row.status != "running" for point in points)
    return SweepResults(study, (swept,), plan.info, tuple(points), done=done)

"""Recorded runs as they were understood."""

from dataclasses import dataclass, replace

import numpy as np

from numerics.systems.data.measured import spread
from numerics.systems.data.trajectories import Record
from qbviz.study.models import Build, Loaded
from qbviz.views.context import Context, waiting
from qbviz.views.items import Chart, Item, Series, Table, linear_axis
from qbviz.views.plots.response import shown_input, shown_outputs
from qbviz.views.style import FULL, numbered
from qbviz.workers.job import Job

_MOST_RUNS, _MOST_TIMES = 8, 1000  # that are drawn beside the held-out run
_HELD_OUT = replace(FULL, width=3)


@dataclass(frozen=True)
class _Runs(Job):
    """One input and one output of some runs, by label, and a row about each run."""

    doing = "looking at the runs"
    build: Build
    input: int
    output: int

    def run(self, loaded: Loaded) -> tuple[dict[str, Record], tuple[tuple[str, ...], ...]]:  # type: ignore[override]
        trial, seen = loaded.trial, loaded.model.trajectories
        assert trial is not None
        assert seen is not None
        parts = {f"Run {k}": run for k, run in enumerate(trial.data.runs, 1)}
        if trial.is_unseen and len(parts) == 1:
            parts = {"Start of the run": seen.runs[0], "End of the run": trial.run}
        drawn, rows = dict[str, Record](), []
        for k, (label, run) in enumerate(parts.items()):
            is_held = trial.is_unseen and run is trial.run
            steps, some = np.diff(run.t), spread(len(run.t), _MOST_TIMES)
            step = " to ".join(dict.fromkeys(f"{h:.3g}" for h in (steps.min(), steps.max())))
            use = "held out for the score" if is_held else "fitted"
            rows.append((label, f"{len(run.t):,}", f"{run.t[0]:.4g} to {run.t[-1]:.4g}", step, use))
            if is_held or k < _MOST_RUNS:
                u, y = run.u[self.input : self.input + 1, some], run.y[self.output, None][:, some]
                drawn[f"{label}, held out" if is_held else label] = Record(run.t[some], u, y[:0], y)
        return drawn, tuple(rows)


def runs(context: Context) -> list[Item]:
    if (plan := context.plan) is None or plan.info.domain != "runs":
        return []
    setup, i, j = plan.info.setup, shown_outputs(context)[0], max(shown_input(context), 0)
    if (state := context.ask(_Runs(plan.build, j, i))).value is None:
        return [waiting(state)]
    drawn, rows = state.value
    styles = [_HELD_OUT if label.endswith("held out") else numbered(k) for k, label in enumerate(drawn)]
    time, items = linear_axis("time t", [run.t for run in drawn.values()]), list[Item]()
    for part, title, names in (("u", "input", setup.input_names[j : j + 1]), ("y", "output", setup.output_names[i:])):
        if names:
            pairs = zip(drawn.items(), styles, strict=True)
            series = tuple(Series(run.t, getattr(run, part)[0], label, style) for (label, run), style in pairs)
            height, subject = linear_axis(names[0], [s.y for s in series], 0.3), f"{context.subject} {i} {j}"
            items.append(Chart(f"runs-{part}", f"Recorded {title}", time, height, series, subject, legend=True))
    return [*items, Table("The runs", ("Run", "Samples", "Times", "Step", "Use"), rows)]

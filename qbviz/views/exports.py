"""Everything that can be taken home from a finished study, as jobs that give the file's bytes."""

import base64
import hashlib
import json
import pickle
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numerics as nm
from numerics.errors import InputError
from numerics.io.write import model_bytes
from numerics.methods.definition import Reduction
from qbviz.assets import asset
from qbviz.study.formats import entry_text, to_fields, to_json
from qbviz.study.jobs import Excitation
from qbviz.study.script import script
from qbviz.study.study import TYPED
from qbviz.study.sweep import SweepResults
from qbviz.views.context import Context
from qbviz.views.items import Chart, HeatMap, Movie, Note, Table
from qbviz.views.plots.catalog import OVERVIEW, draw
from qbviz.views.plots.sweep import sweep_plots
from qbviz.views.render.matplotlib_figures import figure_bytes, gif_bytes
from qbviz.views.render.player import movie_page
from qbviz.views.text import scores
from qbviz.views.text.markup import table_html
from qbviz.views.text.scores import sweep_records
from qbviz.views.text.spreadsheets import curves_csv, records_csv
from qbviz.workers.job import Given, Job

MODEL_FORMATS = {
    "mat": "MATLAB .mat",
    "npz": "NumPy .npz",
    "zip": "Matrix Market",
    "py": "Python code",
    "m": "MATLAB/Octave code",
    "c": "C code",
}
# kind → label and file name
STUDY_EXPORTS = {
    "study": ("Study (JSON)", "study.json"),
    "script": ("Python script", "study.py"),
    "scores": ("Scoreboard (CSV)", "scoreboard.csv"),
    "curves": ("Curves (CSV)", "curves.csv"),
    "svg": ("Figure (SVG)", "figure.svg"),
    "png": ("Figure (PNG)", "figure.png"),
    "report": ("Report (HTML)", "report.html"),
}
ANIMATION_EXPORTS = {"gif": "Animation (GIF)", "html": "Player (HTML)"}
SWEEP_EXPORTS = {"csv": "Table (CSV)", "svg": "Figure (SVG)", "png": "Figure (PNG)"}


def _given(value: Any) -> Given:
    return Given(hashlib.sha256(pickle.dumps(value)).hexdigest(), value)


@dataclass(frozen=True)
class _Render(Job):
    """A figure of a view's items, or with the format gif or html an animation of a movie."""

    content: Given
    format: str

    def run(self, content: Any) -> bytes:  # type: ignore[override]
        animate = {"gif": gif_bytes, "html": movie_page}.get(self.format)
        return animate(content) if animate else figure_bytes(content, self.format)


@dataclass(frozen=True)
class _Report(Job):
    figure: _Render
    before: str
    after: str

    def run(self, svg: bytes) -> bytes:  # type: ignore[override]
        return (
            '<!doctype html><html lang="en"><meta charset="utf-8"><title>qbviz report</title>'
            f"<style>body {{ font-family: sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }} "
            f"pre {{ white-space: pre-wrap }} {asset('text.css')}</style>"
            f'<h1>qbviz report</h1>{self.before}<img alt="Singular values, poles, responses and errors" width="100%" '
            f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">{self.after}</html>'
        ).encode()


@dataclass(frozen=True)
class _ModelExport(Job):
    reduce: Job
    excite: Job
    format: str
    stem: str
    provenance: str
    check: bool
    limits: Job | None  # the study's range, for a method that was not told it

    def run(self, result: Reduction, excitation: Excitation, limits: Any = None) -> bytes:  # type: ignore[override]
        result = replace(result, range=limits or result.range)
        provenance = json.loads(self.provenance) | {"order": result.rom.order, "notes": list(result.notes)}
        if self.format not in ("py", "m", "c"):
            return model_bytes(result, self.format, provenance, self.stem, self.check)
        in_time = excitation.domain == "time"
        inputs = list(excitation.inputs) if in_time else ["1"] * result.rom.inputs
        t_end = float(2 * 3.14 / excitation.grid[0] if excitation.domain == "frequency" else excitation.grid[-1])
        if self.format == "py":
            return nm.python_code(result, inputs, t_end, provenance, check=self.check).encode()
        write = nm.c_code if self.format == "c" else nm.matlab_code
        return write(result, inputs, t_end, provenance, self.stem, check=self.check).encode()


def identifier(text: str) -> str:
    """A name that suits a file, a Python module and a MATLAB function alike."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:60]
    return name if name[:1].isalpha() else f"rom_{name}"


def model_export(
    context: Context, index: int, format: str, stem: str | None = None, check: bool = False
) -> tuple[str, Job]:
    """The file name and the job for the reduced model of one row, with its second model if `check` is set."""
    plan, row = context.plan, context.results.rows[index]
    if plan is None or (reduce := context.reduced().get(row)) is None or row.outcome is None:
        raise InputError(f"{row.label} has no model to export: {row.message}")
    model = plan.study.model
    name = model.title.lower()[:30] if model.name == TYPED else model.name.rsplit(".", 1)[0]
    stem = stem or identifier(f"{name}_{row.entry.method}_r{row.outcome.order}")
    order = plan.study.order if row.entry.finds_order else plan.order
    provenance = {
        "method": row.entry.method,
        **scores.options_record(context.results, row),
        "study": to_fields(replace(plan.study, order=order)) | {"methods": [entry_text(row.entry)]},
    }
    limits = None if row.entry.method in plan.info.adapting else plan.limits
    job = _ModelExport(reduce, plan.reference.excite, format, stem, json.dumps(provenance), check, limits)
    return f"{stem}.{format}", job


def animation_export(context: Context, format: str) -> tuple[str, Job]:
    """The file name and the job for the field in focus."""
    movie = draw(["motion"], context)[0]
    if not isinstance(movie, Movie):
        raise InputError(movie.text if isinstance(movie, Note) else "This field has too few states for an animation.")
    if not all(context.state(job).finished for job in context.wanted) or not context.results.done:
        raise InputError("The fields are still being computed. Try again when they are done.")
    name = identifier(f"{context.results.study.model.name.rsplit('.', 1)[0]}_{movie.quantity}")
    return f"{name}.{format}", _Render(Given(f"{movie.name} {movie.note}", movie), format)


def sweep_export(sweep: SweepResults | None, format: str) -> tuple[str, Job]:
    """The file name and the job for a sweep, as far as it has got."""
    if sweep is None or not sweep.finished:
        raise InputError("There is nothing to export yet. Run a sweep first.")
    if format == "csv":
        return "sweep.csv", _given(records_csv(sweep_records(sweep)))
    return f"sweep.{format}", _Render(_given([plot.item for plot in sweep_plots(sweep)]), format)


def study_export(context: Context, kind: str, plots: Sequence[str] = OVERVIEW) -> Job:
    """The job for one kind of file. `plots` are those of a figure; a report has the four of the overview."""
    results, plan = context.results, context.plan
    if kind == "study":
        return _given(to_json(results.study).encode())
    if plan is None or results.reference is None or not results.done or results.stale:
        raise InputError(results.problem or "The results are still being computed. Try again when they are done.")
    if kind == "script":
        return _given(script(plan, results.reference).encode())
    if kind in ("scores", "curves"):
        return _given(curves_csv(results) if kind == "curves" else records_csv(scores.records(results)))
    items = draw(OVERVIEW if kind == "report" else plots, context)
    if not any(isinstance(item, Chart | HeatMap | Movie) for item in items):
        raise InputError("This tab has no plot to export yet.")
    if kind != "report":
        return _Render(_given(items), kind)
    settings = tuple(
        (row.label, ", ".join(f"{name} = {value}" for name, value in scores.row_settings(results, row).items()))
        for row in results.rows
    )
    text = results.study.model.text
    after = (
        (f'<div class="prose"><h3>Equations</h3><pre>{escape(text)}</pre></div>' if text else "")
        + table_html(Table("Settings", (), settings))
        + f'<div class="prose"><h3>Study</h3><pre>{escape(to_json(results.study))}</pre></div>'
    )
    return _Report(_Render(_given(items), "svg"), table_html(scores.scoreboard(results)), after)

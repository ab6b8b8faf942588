"""The explorer and single comparisons inside a notebook."""

import os
from collections.abc import Sequence
from typing import Any

import panel as pn

from numerics.errors import InputError
from numerics.io.write import model_bytes
from qbviz.pages.explore import ExplorePage
from qbviz.pages.session import Session
from qbviz.study.comparison import Comparison
from qbviz.study.local import content_model, local_study
from qbviz.study.study import Study
from qbviz.views.context import Context
from qbviz.views.plots.catalog import OVERVIEW, draw
from qbviz.views.render.grid import PlotGrid
from qbviz.views.render.scoreboard import Scoreboard
from qbviz.views.style import Appearance


def _study(
    session: Session, model: Any, methods: Sequence[str] | None, fields: dict[str, Any]
) -> tuple[Study, Comparison]:
    pn.extension("katex")
    store = session.services.store
    chosen = (
        os.fspath(model)
        if isinstance(model, str | os.PathLike)
        else content_model({"model.npz": model_bytes(model, "npz")}, store, session.visitor)
    )
    runner = Comparison(session.services.engine, session.visitor, session.files)
    study = local_study(chosen, fields | {"methods": methods}, store, session.visitor, runner.describe)
    return runner.with_usual_methods(study), runner


def explorer(model: Any, methods: Sequence[str] | None, fields: dict[str, Any]) -> pn.Row:
    session = Session()
    study, runner = _study(session, model, methods, fields)
    runner.finish(study)  # so that the cell's stored output is a finished comparison
    page = ExplorePage(session, study)
    session.root = pn.Row(
        pn.Column(page.sidebar, width=330, height=700, scroll=True),
        pn.Column(*page.main, sizing_mode="stretch_width", height=700),
        sizing_mode="stretch_width",
    )
    return session.root


def comparison(model: Any, methods: Sequence[str] | None, fields: dict[str, Any]) -> pn.Column:
    study, runner = _study(Session(), model, methods, fields)
    results = runner.finish(study)
    if results.reference is None:
        raise InputError(results.problem)
    grid, scoreboard = PlotGrid(), Scoreboard()
    grid.show(draw(OVERVIEW, Context(results)), Appearance())
    scoreboard.show(results)
    return pn.Column(
        pn.Column(grid.layout, height=520, sizing_mode="stretch_width"), scoreboard, sizing_mode="stretch_width"
    )

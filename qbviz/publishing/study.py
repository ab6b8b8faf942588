"""One study as one interactive page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from numerics.errors import InputError
from qbviz.course.lessons import checked_control
from qbviz.publishing.folder import require_free, write_site
from qbviz.publishing.frames import FrameBudget, FrameContent, precompute
from qbviz.publishing.headless import HeadlessState
from qbviz.publishing.index import index_html
from qbviz.publishing.packs import pack_script
from qbviz.services import Services
from qbviz.study.models import ModelInfo
from qbviz.study.study import Study
from qbviz.views.context import Context
from qbviz.views.plots.catalog import TABS, draw
from qbviz.views.text import scores

_TABS = ("overview", "frequency", "model")


def _usual_controls(study: Study, info: ModelInfo) -> list[str]:
    """The order, unless every result has its own; and the amplitude, where it changes more than the scale."""
    has_order = any(entry.order is None for entry in study.entries)
    is_nonlinear = info.domain == "time" and info.kind != "linear" and bool(info.setup.input_names)
    return [name for name, applies in (("order", has_order), ("amplitude", is_nonlinear)) if applies]


def _content(tabs: Sequence[str], context: Context) -> FrameContent:
    items = {name: draw(TABS[name].plots_for(context.results.info), context) for name in tabs}
    return FrameContent(items, about=scores.description(context.results))


def publish_study(
    folder: Path, study: Study, shared: Services, budget: FrameBudget, title: str = "", controls: Sequence[str] = ()
) -> int:
    """Returns the number of settings that the page holds."""
    require_free(folder, ["index.html"])
    state = HeadlessState(shared, "")
    study = state.study = state.comparison.with_usual_methods(study)
    names = [checked_control(name, study) for name in dict.fromkeys(controls)]
    results = state.comparison.finish(study)
    if results.info is None or results.reference is None:
        raise InputError(results.problem)
    tabs = [name for name in _TABS if TABS[name].applies(results.info)]
    frame_set = precompute(state, names or _usual_controls(study, results.info), partial(_content, tabs), budget)
    site = {"pack": "study", "tabs": [(TABS[name].title, name) for name in tabs]}
    write_site(
        folder,
        {"index.html": index_html(title or study.model.title, "study", site, pack_script("study", frame_set.text))},
    )
    return frame_set.settings

"""One study as one interactive page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from numerics.errors import InputError
from qbviz.course.blocks import checked_control
from qbviz.publishing.bench import Bench
from qbviz.publishing.folder import require_free, write_site
from qbviz.publishing.packs import pack_script
from qbviz.publishing.reels import Budget, Shot, record
from qbviz.publishing.shell import page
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
    return ["order"] * has_order + ["amplitude"] * is_nonlinear


def _shoot(tabs: Sequence[str], context: Context) -> Shot:
    items = {name: draw(TABS[name].plots_for(context.results.info), context) for name in tabs}
    return Shot(items, about=scores.description(context.results))


def publish_study(
    folder: Path, study: Study, shared: Services, budget: Budget, title: str = "", controls: Sequence[str] = ()
) -> int:
    """Returns the number of settings that the page holds."""
    require_free(folder, ["index.html"])
    bench = Bench(shared, "")
    study = bench.study = bench.comparison.with_usual_methods(study)
    names = [checked_control(name, study) for name in dict.fromkeys(controls)]
    results = bench.comparison.finish(study)
    if results.info is None or results.reference is None:
        raise InputError(results.problem)
    tabs = [name for name in _TABS if TABS[name].applies(results.info)]
    reel = record(bench, names or _usual_controls(study, results.info), partial(_shoot, tabs), budget)
    site = {"pack": "study", "tabs": [(TABS[name].title, name) for name in tabs]}
    write_site(folder, {"index.html": page(title or study.model.title, "study", site, pack_script("study", reel.text))})
    return reel.settings

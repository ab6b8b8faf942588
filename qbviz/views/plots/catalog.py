"""The plots by name, and the tabs of Explore that group them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from qbviz.study.diagnostics import CARLEMAN_STATES
from qbviz.study.models import ModelInfo
from qbviz.views.context import Context
from qbviz.views.items import Item
from qbviz.views.plots import cards, expansions, frequency, iteration, measurements, nodes, response, states
from qbviz.views.plots.spectra import decay, poles

PLOTS: dict[str, Callable[[Context], Item | list[Item]]] = {
    "decay": decay,
    "poles": poles,
    "response": response.response,
    "error": response.error,
    "input": response.input_chart,
    "frequency": frequency.frequency,
    "frequency-phase": frequency.phase,
    "nyquist": measurements.nyquist,
    "residuals": measurements.residuals,
    "orders": measurements.orders,
    "table": measurements.understood,
    "runs": measurements.runs,
    "second-order": frequency.second_order,
    "iteration": iteration.iteration,
    "optimality": iteration.optimality,
    "nodes": nodes.nodes,
    "cross": nodes.cross,
    "states": partial(states.fields, moving=False),
    "motion": partial(states.fields, still=False),
    "fields": states.fields,
    "phase": states.phase_plane,
    "cycles": states.cycles_along,
    "volterra": expansions.volterra,
    "forms": expansions.forms,
    "model": cards.model_card,
    "methods": cards.method_cards,
}
OVERVIEW = ("decay", "poles", "response", "error")


def draw(names: Iterable[str], context: Context) -> list[Item]:
    found = (PLOTS[name](context) for name in names)
    return [item for items in found for item in (items if isinstance(items, list) else [items])]


@dataclass(frozen=True)
class Tab:
    """A tab of Explore. `choices` are the parts of the focus that matter to it."""

    title: str
    plots: tuple[str, ...]
    applies: Callable[[ModelInfo], bool] = lambda info: True
    choices: tuple[str, ...] = ()
    for_spectrum: tuple[str, ...] = ()  # other plots, for a measured frequency response

    def plots_for(self, info: ModelInfo | None) -> tuple[str, ...]:
        return self.for_spectrum if self.for_spectrum and info and _is_spectrum(info) else self.plots


def _is_spectrum(info: ModelInfo) -> bool:
    return info.order is None and info.domain == "frequency"


def _is_recorded(info: ModelInfo) -> bool:
    return info.domain == "runs"


def _simulated(info: ModelInfo) -> bool:
    return info.domain == "time"


TABS = {
    "overview": Tab(
        "Overview",
        OVERVIEW,
        choices=("input", "output"),
        for_spectrum=("response", "nyquist", "frequency-phase", "residuals"),
    ),
    "table": Tab("Table", ("table",), lambda info: info.order is None and not _is_recorded(info), ("input", "output")),
    "runs": Tab("Runs", ("runs",), _is_recorded, ("input", "output")),
    "order": Tab("Order and poles", ("orders", "poles", "error"), _is_spectrum, ("input", "output")),
    "frequency": Tab(
        "Frequency",
        ("frequency", "frequency-phase", "second-order"),
        lambda info: info.domain in ("time", "frequency") and not _is_spectrum(info) and bool(info.setup.input_names),
        ("input", "output"),
    ),
    "iteration": Tab("Optimality", ("iteration", "optimality"), _simulated),
    "nodes": Tab("Nodes", ("nodes", "cross"), lambda info: "quadbt" not in info.obstacles),
    "states": Tab("States", ("fields",), lambda info: _simulated(info) or _is_recorded(info), ("row", "field")),
    "cycle": Tab(
        "Limit cycle", ("phase", "cycles"), lambda info: states.has_pair(info.setup) and info.kind == "QB", ("row",)
    ),
    "volterra": Tab(
        "Volterra", ("volterra",), lambda info: _simulated(info) and info.kind in ("QB", "bilinear"), ("terms",)
    ),
    "forms": Tab(
        "Forms",
        ("forms",),
        lambda info: _simulated(info) and info.kind == "QB" and (info.order or 0) <= CARLEMAN_STATES,
    ),
    "model": Tab("Model", ("model",)),
    "methods": Tab("Methods", ("methods",)),
}

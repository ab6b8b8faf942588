"""The plots by name, and the tabs of Explore that group them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from qbviz.study.diagnostics import CARLEMAN_STATES
from qbviz.study.models import ModelInfo
from qbviz.views import cards, expansions, frequency, iteration, nodes, response, states
from qbviz.views.context import Context
from qbviz.views.decay import decay
from qbviz.views.items import Item
from qbviz.views.poles import poles

PLOTS: dict[str, Callable[[Context], Item | list[Item]]] = {
    "decay": decay,
    "poles": poles,
    "response": response.response,
    "error": response.error,
    "input": response.input_chart,
    "frequency": frequency.frequency,
    "frequency-phase": frequency.phase,
    "second-order": frequency.second_order,
    "iteration": iteration.iteration,
    "optimality": iteration.optimality,
    "nodes": nodes.nodes,
    "states": states.states,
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
    """`choices` are the parts of the focus that matter to it."""

    title: str
    plots: tuple[str, ...]
    applies: Callable[[ModelInfo], bool] = lambda info: True
    choices: tuple[str, ...] = ()


def _simulated(info: ModelInfo) -> bool:
    return info.domain == "time"


TABS = {
    "overview": Tab("Overview", OVERVIEW, choices=("input", "output")),
    "frequency": Tab(
        "Frequency",
        ("frequency", "frequency-phase", "second-order"),
        lambda info: info.domain != "impulse",
        ("input", "output"),
    ),
    "iteration": Tab("Optimality", ("iteration", "optimality"), _simulated),
    "nodes": Tab("Nodes", ("nodes",), lambda info: "quadbt" not in info.obstacles),
    "states": Tab("States", ("states",), _simulated, ("row", "field")),
    "cycle": Tab(
        "Limit cycle", ("phase", "cycles"), lambda info: len(info.setup.fields) > 1 and info.kind == "QB", ("row",)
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

"""The frames of one scene: its plots and scoreboard for each combination of its controls' values."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from qbviz.publishing.discrete import (
    DiscreteControl,
    current_values,
    discrete_controls,
    displays,
    plain_control,
    set_values,
)
from qbviz.publishing.headless import HeadlessState, Setting
from qbviz.publishing.packs import Pack, Shared
from qbviz.publishing.plain import plain
from qbviz.study.formats import to_fields, to_query
from qbviz.views.context import Context
from qbviz.views.items import Item
from qbviz.views.render.scoreboard import scoreboard_content

_LEAST_FRAMES = 6  # however long they take: with fewer, a challenge would be a list of its answers


@dataclass(frozen=True)
class FrameBudget:
    """The limits for one scene. Its controls get further values until one of the three is reached."""

    settings: int
    seconds: float
    size: float = 3.2e6  # bytes; with index.html and the frame before a prediction, a step stays below 5 MB


STEP, STUDY = FrameBudget(60, 20), FrameBudget(240, 120)


@dataclass(frozen=True)
class FrameContent:
    """What a frame shows: the items of each tab, and a challenge's verdict, and a line about the study."""

    tabs: Mapping[str, Sequence[Item]]
    verdict: str = ""
    solved: bool = False
    about: str = ""


@dataclass(frozen=True)
class FrameSet:
    """A scene's frames, with their pack as `text`. `problem` is what stops the study as the scene gives it."""

    text: str
    settings: int
    solvable: bool
    problem: str


def _frame(state: HeadlessState, discretes: Sequence[DiscreteControl], content: FrameContent) -> dict[str, Any]:
    """What a published page shows for the state's finished setting."""
    return vars(content) | {
        "tabs": {name: [Shared(plain(item)) for item in items] for name, items in content.tabs.items()},
        "board": scoreboard_content(state.results),
        "displays": displays(state, discretes),
        "study": to_fields(state.study),
        "query": to_query(state.study),
        "terms": state.focus.terms,
    }


def _next_control(discretes: Sequence[DiscreteControl], frames: int, most: int) -> DiscreteControl | None:
    fitting = (
        discrete for discrete in discretes if discrete.waiting and frames + frames // len(discrete.values) <= most
    )
    return min(fitting, key=lambda discrete: discrete.coverage, default=None)


def precompute(
    state: HeadlessState,
    controls: Sequence[str],
    content_of: Callable[[Context], FrameContent],
    budget: FrameBudget,
    solution: Setting | None = None,
    text: str = "",
    besides: Mapping[str, Any] | None = None,
) -> FrameSet:
    """Pack the frames around the state's setting, those that `text` suggests first. `besides` joins the contents."""
    start, results = state.setting, state.finished(lambda context: context.results)
    discretes = discrete_controls(state, controls, solution, text) if results.info else []
    pack, opening, solving = Pack(), current_values(state, discretes), set[int]()

    def add_frame() -> int:
        """Compute the state's setting. Returns the frame's number in the pack."""
        content = state.finished(content_of)
        number = pack.add(_frame(state, discretes, content))
        if content.solved:
            solving.add(number)
        return number

    frames, began = {opening: add_frame()}, time.monotonic()

    def missing() -> dict[tuple[str, ...], int]:
        found = {}
        for values in product(*(discrete.values for discrete in discretes)):
            if values not in frames:
                state.setting, state.results = start, results
                set_values(state, discretes, values)
                found[values] = add_frame()
        return found

    frames |= missing()
    shown = None
    if solution is not None:
        state.setting = solution
        shown = {"frame": add_frame(), "values": current_values(state, discretes)}
    while discrete := _next_control(discretes, len(frames), budget.settings):
        if len(frames) >= _LEAST_FRAMES and time.monotonic() - began > budget.seconds:
            break
        mark = pack.mark()
        discrete.values.append(discrete.waiting.pop(0))
        more = missing()
        if pack.size > budget.size:
            pack.take_back(mark)
            discrete.values.pop()
            break
        frames |= more
    contents: dict[str, Any] = {
        "controls": [plain_control(discrete) for discrete in discretes],
        "frames": list(frames.items()),
        "opening": opening,
        "solution": shown,
        "solvable": not solving.isdisjoint(frames.values()),
        **(besides or {}),
    }
    return FrameSet(pack.text(contents), len(frames), contents["solvable"], results.problem)

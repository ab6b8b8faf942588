"""A reel: the frames of one scene, one for each combination of its dials' values."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from qbviz.publishing.bench import Bench, Setting
from qbviz.publishing.dials import Dial, displays, make_dials, plain_dial, readings, turn
from qbviz.publishing.packs import Pack, Shared
from qbviz.publishing.plain import plain
from qbviz.study.formats import to_fields, to_query
from qbviz.views.context import Context
from qbviz.views.items import Item
from qbviz.views.render.scoreboard import Scoreboard

_LEAST_FRAMES = 6  # however long they take: with fewer, a challenge would be a list of its answers


@dataclass(frozen=True)
class Budget:
    """Of one reel. Its dials get further values until one of the three is used up."""

    settings: int
    seconds: float
    size: float = 3.2e6  # bytes; with index.html and the frame before a prediction, a step stays below 5 MB


STEP, STUDY = Budget(60, 20), Budget(240, 120)


@dataclass(frozen=True)
class Shot:
    """What a frame shows: the items of each tab, and a challenge's verdict, and a line about the study."""

    tabs: Mapping[str, Sequence[Item]]
    verdict: str = ""
    solved: bool = False
    about: str = ""


@dataclass(frozen=True)
class Reel:
    """`text` is the pack. `problem` is what stops the study as the scene gives it."""

    text: str
    settings: int
    solvable: bool
    problem: str


class _Recorder:
    def __init__(self, bench: Bench, dials: Sequence[Dial], shoot: Callable[[Context], Shot]) -> None:
        self.bench, self.dials, self.shoot, self.pack = bench, dials, shoot, Pack()
        self.solving: set[int] = set()

    def frame(self) -> int:
        """Compute the bench's setting. Returns the frame's number in the pack."""
        bench, pack, board = self.bench, self.pack, Scoreboard(lambda action, index: None, pinning=False)
        shot = bench.finished(self.shoot)
        board.show(bench.results)
        number = pack.add(
            {
                "tabs": {name: [Shared(plain(item)) for item in items] for name, items in shot.tabs.items()},
                "board": json.loads(board.content),
                "verdict": shot.verdict,
                "solved": shot.solved,
                "about": shot.about,
                "displays": displays(bench, self.dials),
                "study": to_fields(bench.study),
                "query": to_query(bench.study),
                "terms": bench.focus.terms,
            }
        )
        self.solving |= {number} if shot.solved else set()
        return number


def _next_dial(dials: Sequence[Dial], frames: int, most: int) -> Dial | None:
    fitting = (dial for dial in dials if dial.waiting and frames + frames // len(dial.values) <= most)
    return min(fitting, key=lambda dial: dial.coverage, default=None)


def record(
    bench: Bench,
    controls: Sequence[str],
    shoot: Callable[[Context], Shot],
    budget: Budget,
    solution: Setting | None = None,
    text: str = "",
    besides: Mapping[str, Any] | None = None,
) -> Reel:
    """From the bench's setting. Values that the step's `text` suggests come first. `besides` joins the contents."""
    start, results = bench.setting, bench.finished(lambda context: context.results)
    dials = make_dials(bench, controls, solution, text) if results.info else []
    recorder, opening = _Recorder(bench, dials, shoot), readings(bench, dials)
    pack, frames, began = recorder.pack, {opening: recorder.frame()}, time.monotonic()

    def missing() -> dict[tuple[str, ...], int]:
        found = {}
        for values in product(*(dial.values for dial in dials)):
            if values not in frames:
                bench.setting, bench.results = start, results
                turn(bench, dials, values)
                found[values] = recorder.frame()
        return found

    frames |= missing()
    shown = None
    if solution is not None:
        bench.setting = solution
        shown = {"frame": recorder.frame(), "values": readings(bench, dials)}
    while dial := _next_dial(dials, len(frames), budget.settings):
        if len(frames) >= _LEAST_FRAMES and time.monotonic() - began > budget.seconds:
            break
        mark = pack.mark()
        dial.values.append(dial.waiting.pop(0))
        more = missing()
        if pack.size > budget.size:
            pack.take_back(mark)
            dial.values.pop()
            break
        frames |= more
    contents: dict[str, Any] = {
        "dials": [plain_dial(dial) for dial in dials],
        "frames": list(frames.items()),
        "opening": opening,
        "solution": shown,
        "solvable": not recorder.solving.isdisjoint(frames.values()),
        **(besides or {}),
    }
    return Reel(pack.text(contents), len(frames), contents["solvable"], results.problem)

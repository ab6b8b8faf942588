"""The pane that holds a step's text, and the keys that turn the steps. See reader.js."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent
from panel.models.katex import KaTeX

from qbviz.assets import asset

# It gives way to the controls below it, and scrolls.
_ROOM = {"flex": "0 1 auto", "min-height": "8em", "overflow-y": "auto"}


class Reader(JSComponent):
    """`html` comes from `views.text.lesson`. If `fitted`, the type shrinks until all of it is on the screen."""

    html = param.String()
    fitted = param.Boolean()

    _esm = asset("pictures.js") + asset("reader.js")

    def __init__(self, turn: Callable[[int], None]) -> None:
        sheets = [*KaTeX.__css__, asset("text.css")]
        super().__init__(sizing_mode="stretch_width", margin=(4, 0, 4, 10), styles=_ROOM, stylesheets=sheets)
        self._turn = turn

    def _handle_msg(self, message: Mapping[str, Any]) -> None:
        with pn.io.hold():
            self._turn(1 if message.get("forward") else -1)

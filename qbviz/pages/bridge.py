"""The page's line to the browser: its address and history, downloads and the look. See bridge.js."""

import base64
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, urlencode

import param

from qbviz.panel_internals import ScriptComponent
from qbviz.study.formats import query_fields, to_query
from qbviz.study.study import Study


class Bridge(ScriptComponent):
    """`on_travel` is given the address's fields when the visitor presses Back or Forward."""

    address = param.String("{}")  # JSON, so that its parts arrive together
    visitor = param.String()
    zoom = param.Number(1.0)
    dark = param.Boolean()
    touch = param.Boolean()
    loaded = param.Boolean()
    nudges = param.Integer()  # changed only to make Panel send something

    script = "bridge.js"

    def __init__(self, **values: Any) -> None:
        super().__init__(width=0, height=0, margin=0, **values)
        self.on_travel: Callable[[dict[str, Any]], None] = lambda fields: None
        self._shown: tuple[str, Any] = ("", None)
        self._travels, self._amending = 0, False

    def show_study(self, page: str, study: Study, undoable: Any = None, **own: Any) -> None:
        """Put a study in the address, with the page's `own` keys. A change of it or of `undoable` can be undone."""
        kept = {"study": to_query(study), page: urlencode({k: v for k, v in own.items() if v}, quote_via=quote)}
        self.show_address(to_query(study, **own), (study, undoable), kept)

    def show_address(self, query: str, state: Any, kept: Mapping[str, str]) -> None:
        """A new `state` is a stop for the Back button. The header's links bring the visitor back to `kept`."""
        before, self._shown = self._shown, (query, state)
        if query != before[0]:
            stop = state != before[1] and not self._amending
            self.address = json.dumps({"query": query, "stop": stop, "kept": kept, "travels": self._travels})

    @contextmanager
    def amending(self, on: bool = True) -> Iterator[None]:
        """For what the page changes by itself, which belongs to the visitor's last change."""
        before, self._amending = self._amending, on
        try:
            yield
        finally:
            self._amending = before

    def receive(self, message: Mapping[str, Any]) -> None:
        self._travels, self._shown = int(message["travels"]), ("", None)
        with self.amending():
            self.on_travel(query_fields(str(message["query"])))

    def open(self, url: str) -> None:
        self.send({"open": url})

    def download(self, name: str, data: bytes) -> None:
        self.send({"name": name, "base64": base64.b64encode(data).decode()})

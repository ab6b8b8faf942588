"""One open page: who is looking, its link to the browser, how other threads reach it, and what ends with it."""

import asyncio
import base64
import json
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote, urlencode

import panel as pn
import param
from panel.io.state import set_curdoc

from qbviz.panel_internals import ScriptComponent
from qbviz.services import services
from qbviz.study.formats import argument_fields, query_fields, to_query
from qbviz.study.study import Study
from qbviz.views.style import Appearance
from qbviz.workers.batch import Batch
from qbviz.workers.engine import Priority

PROJECTOR_ZOOM = 1.4
_CHECK_EVERY = 1.0  # seconds between looks at whether the tab is still open
_ARRIVAL = 90.0  # seconds that a page waits for its browser


class Bridge(ScriptComponent):
    """The page's link to the browser: address and history, downloads and the look. See bridge.js.

    `on_travel` is given the address's fields when the visitor presses Back or Forward.
    """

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
        """Within this, a new address replaces the last one in the history, as suits the page's own changes."""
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


class Session:
    """One open page. Its visitor is known by a random cookie, which keeps their files to themselves."""

    def __init__(self) -> None:
        self.services = services()
        self._document = pn.state.curdoc if pn.state.curdoc and pn.state.curdoc.session_context else None
        cookies = pn.state.cookies if self._document else {}
        known = re.fullmatch("[0-9a-f]{32}", cookies.get("qbviz_visitor", ""))
        self.visitor = known[0] if known else secrets.token_hex(16)
        self.files = self.services.store.lookup(self.visitor)
        self.arguments: dict[str, Any] = argument_fields(pn.state.session_args) if self._document else {}
        projector = self.arguments.pop("projector", cookies.get("qbviz_projector")) == "on"
        for key in [key for key in self.arguments if key.startswith("bokeh-")]:
            del self.arguments[key]  # Bokeh's own
        self.bridge = Bridge(visitor=self.visitor, zoom=PROJECTOR_ZOOM if projector else 1.0)
        self.bridge.dark = cookies.get("qbviz_theme") == "dark"
        self.root: Any = None  # in a notebook, what to push after a change
        self.closers: list[Callable[[], None]] = []
        self.closed = self._was_connected = self._updated = False
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None
        self._early: list[Callable[[], None]] | None = None
        self._awaited_until = time.monotonic() + _ARRIVAL
        if self._document and self._loop:
            # Panel drops changes made while the browser is still loading the page, so they wait.
            self._early = []
            pn.state.onload(lambda: self._loop and self._loop.call_soon_threadsafe(self._loaded))
            pn.state.on_session_destroyed(lambda _context: self.close())
            self._loop.call_later(_CHECK_EVERY, self._check_connection)

    @property
    def look(self) -> Appearance:
        return Appearance(self.bridge.zoom, self.bridge.dark, self.bridge.touch)

    def on_look(self, changed: Callable[[], None]) -> None:
        self.bridge.param.watch(lambda _: changed(), ["zoom", "dark", "touch"])

    def batch(self, priority: Priority, changed: Callable[[], None] | None = None) -> Batch:
        """A batch of jobs that is withdrawn when the page closes."""
        batch = Batch(self.services.engine, self.visitor, priority, changed)
        self.closers.append(lambda: batch.want(()))
        return batch

    def _loaded(self) -> None:
        waiting, self._early = self._early or [], None
        for enter in waiting:
            enter()
        self.later(0, lambda: self.bridge.param.update(loaded=True))

    def _check_connection(self, held: Any = None) -> None:
        """Mends Bokeh's timing at both ends of a session.

        It drops a page whose browser takes 15 s to connect, just as a class arrives, so the session is `held`.
        And it keeps a closed tab's session for many seconds, while its jobs would go on.
        """
        if held is not None:
            held.unblock_expiration()
        if self.closed or self._document is None or self._loop is None:
            return
        context = self._document.session_context
        session = context.session if context else None
        connected = bool(session and session.connection_count)
        if self._was_connected and not connected:
            for close in self.closers:
                close()
        self._was_connected = connected
        if connected and self._updated:
            self.later(0, self._nudge)
        held = session if self._early is not None and time.monotonic() < self._awaited_until else None
        if held is not None:
            held.block_expiration()
        self._loop.call_later(_CHECK_EVERY, self._check_connection, held)

    def _nudge(self) -> None:
        """On a busy socket Panel may leave an update in its queue until the next one, so the last one gets a next."""
        self._updated = False
        self.bridge.nudges += 1

    def close(self) -> None:
        self.closed = True
        for close in self.closers:
            close()
        self.closers.clear()

    def later(self, delay: float, callback: Callable[[], None]) -> None:
        """Run the callback where it may change the page. May be called from any thread."""

        def run() -> None:
            if self.closed:
                return
            if self._document is None:
                callback()
                if self.root is not None:
                    pn.io.push_notebook(self.root)
                return
            self._updated = True
            with set_curdoc(self._document), pn.io.hold(self._document), self.bridge.amending():
                callback()

        def enter() -> None:
            if self._early is not None:
                self._early.append(enter)
            elif self._document is None:
                run()
            elif not self.closed:
                self._document.add_next_tick_callback(run)

        if self._loop is not None:
            with suppress(RuntimeError):  # the server has stopped
                self._loop.call_soon_threadsafe(self._loop.call_later, delay, enter)


class Debouncer:
    """Turns any number of requests into one call, at the earliest time asked for."""

    def __init__(self, session: Session, callback: Callable[[], None]) -> None:
        self._session, self._callback, self._due = session, callback, float("inf")

    def __call__(self, delay: float = 0.0) -> None:
        due = time.monotonic() + delay
        if due < self._due:
            self._due = due
            self._session.later(delay, lambda: self._fire(due))

    def _fire(self, due: float) -> None:
        if due == self._due:
            self._due = float("inf")
            self._callback()

"""One open page: who is looking, how other threads reach it, and what ends when it closes."""

import asyncio
import re
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from qbviz.pages.bridge import Bridge
from qbviz.services import services
from qbviz.study.formats import argument_fields
from qbviz.views.style import Appearance
from qbviz.workers.batch import Batch
from qbviz.workers.engine import Priority

PROJECTOR_ZOOM = 1.4
_CHECK_EVERY = 1.0  # seconds between looks at whether the tab is still open
_ARRIVAL = 90.0  # seconds that a page waits for its browser


class Session:
    """The visitor is known by a random cookie, which is what keeps their files to themselves."""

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
        """One that ends with the page."""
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

"""A sign of life for the browser, which goes on while the server is too busy to answer anything else.

Without it a busy server could not be told from a link that was cut silently. link.js listens to it.
"""

import socket
import threading
import time
from contextlib import suppress
from typing import Any

from tornado.websocket import WebSocketHandler

_INTERVAL = 0.4  # seconds
_BEAT = b"\x81\x00"  # a whole WebSocket frame with an empty text (RFC 6455, section 5.2)

_listeners: set[socket.socket] = set()
_lock = threading.Lock()
_beating = threading.Event()


class _HeartbeatHandler(WebSocketHandler):
    """Tornado opens and closes the connection; the beats are written past its event loop."""

    _socket: socket.socket | None = None

    def check_origin(self, origin: str) -> bool:
        return True  # the beats are empty, and nothing is read

    @property
    def max_message_size(self) -> int:
        return 125  # room for a close frame

    def open(self, *args: str, **kwargs: str) -> None:
        self.set_nodelay(True)
        self._socket = own = self.ws_connection.stream.socket.dup()  # type: ignore[union-attr]
        own.setblocking(False)
        with _lock:
            _listeners.add(own)

    def on_message(self, message: str | bytes) -> None:
        pass

    def on_close(self) -> None:
        if self._socket is not None:
            with _lock:
                _listeners.discard(self._socket)
                self._socket.close()


def _beat() -> None:
    while True:
        with _lock:
            for listener in _listeners:
                with suppress(OSError):  # Tornado notices a broken connection too, and closes it
                    listener.send(_BEAT)
        time.sleep(_INTERVAL)


def heartbeat_routes() -> list[tuple[str, Any]]:
    """Start the heartbeat's thread, and return its route for the server's `extra_patterns`."""
    if not _beating.is_set():
        _beating.set()
        threading.Thread(target=_beat, name="qbviz-heartbeat", daemon=True).start()
    return [("/pulse", _HeartbeatHandler)]


def has_heartbeat() -> bool:
    """Whether this server sends a heartbeat. It does not under `panel serve`, which knows only the pages."""
    return _beating.is_set()

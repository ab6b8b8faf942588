"""A TCP relay on 127.0.0.1, which stands for the network between a browser and the server."""

import socket
import threading
from contextlib import suppress


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Relay:
    """While it is cut, nothing passes and nothing is closed, as when a cable is pulled."""

    def __init__(self, target):
        self._target, self._listener = target, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets, self._forgotten, self._passing = [], set(), threading.Event()
        self._passing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._passing.clear()

    def mend(self, forget=False):
        """With `forget` the old connections stay silent for ever, as after a change of network."""
        if forget:
            self._forgotten.update(self._sockets)
        self._passing.set()

    def close(self):
        self._passing.set()
        for each in (self._listener, *self._sockets):
            _hang_up(each)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                self._sockets.append(near)
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    _hang_up(near)
                    continue
                self._sockets.append(far)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                self._passing.wait()
                if source not in self._forgotten:
                    sink.sendall(data)
        self._passing.wait()
        if source not in self._forgotten:
            _hang_up(sink)


def _hang_up(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)

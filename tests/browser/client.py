"""A visitor without a browser: speaks Bokeh's protocol, so that thirty of them cost almost nothing."""

import asyncio
import json
import re
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_FRAME = r"\"parts\": "
_FRAMES = re.compile(r'\\"parts\\": .*?\\"columns\\": ')


def run(coroutine):
    """In a thread of its own: once a browser test has run in this process, Playwright holds this thread's loop."""
    with ThreadPoolExecutor() as thread:
        return thread.submit(asyncio.run, coroutine).result()


class Client:
    @classmethod
    async def open(cls, url, path):
        self = cls()
        html = (
            await AsyncHTTPClient(max_clients=50).fetch(url + path, connect_timeout=120, request_timeout=120)
        ).body.decode()
        token = re.search(r'"token":\s*"([^"]+)"', html)[1]
        address = f"{url.replace('http', 'ws')}{path.split('?')[0]}/ws"
        request = HTTPRequest(address, connect_timeout=120, request_timeout=120)  # as patient as a browser
        self.socket = await websocket_connect(request, subprotocols=["bokeh", token])
        await self._until('"ACK"')
        await self._send("PULL-DOC-REQ", {})
        document = await self._until('"roots"')
        self.forms = list(_components(json.loads(document), "ControlForm"))
        self.prefetchers, self.moves = list(_components(json.loads(document), "Prefetcher")), 0
        await self._event("document_ready", [])
        if not _is_done(document):
            await self._until_done()
        return self

    async def _send(self, kind, content):
        for part in ({"msgid": uuid.uuid4().hex, "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))

    async def _event(self, name, entries):
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        await self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}]}
        )

    async def _next(self):
        message = await asyncio.wait_for(self.socket.read_message(), 120)
        if message is None:
            raise ConnectionError("the server closed the connection")
        self.last = message if isinstance(message, str) else ""
        return self.last

    async def _until(self, text):
        while text not in (message := await self._next()):
            pass
        return message

    async def _until_done(self):
        while not _is_done(await self._next()):
            pass

    async def _message(self, component, **fields):
        data = {"type": "map", "entries": list(fields.items())}
        await self._event("data_event", [["model", {"id": component}], ["data", data]])

    async def touch(self, slider):
        """Ask for frames, as ahead.js does for a slider that is pointed at or moved."""
        self.moves += 1
        fields = {"turn": "only", "move": self.moves, "slider": slider, "touched": True, "waiting": self.moves > 1}
        await self._message(self.prefetchers[0][0], **fields)

    async def listen(self, seconds):
        """Read what arrives in this time. Returns the number of frames in it."""
        frames, end = 0, time.perf_counter() + seconds
        with suppress(TimeoutError):
            while True:
                frames += _FRAME in await asyncio.wait_for(self._next(), end - time.perf_counter())
        return frames

    async def edit(self, control, value):
        """Seconds until the finished results have been sent."""
        start, form = time.perf_counter(), next(id for id, text in self.forms if rf"\"id\": \"{control}\"" in text)
        await self._message(form, id=control, value=str(value))
        if self.moves:
            await self.touch(control)
        await self._until_done()
        return time.perf_counter() - start

    def close(self):
        self.socket.close()


def _is_done(message):
    return r"\"state\": \"done\"" in _FRAMES.sub("", message)


def _components(node, kind):
    """The id and the serialised state of each component of this kind in a document."""
    if isinstance(node, dict) and node.get("attributes", {}).get("class_name") == kind:
        yield node["id"], json.dumps(node["attributes"]["data"])
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _components(child, kind)

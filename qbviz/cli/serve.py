"""Serves the pages."""

import errno
import gc
import ipaddress
import logging
import os
import secrets
import signal
import socket
import sys
import webbrowser
from argparse import Namespace
from dataclasses import replace
from importlib import import_module
from typing import Any

from numerics.errors import InputError
from qbviz.assets import ASSETS
from qbviz.cli.commands import start_services
from qbviz.course.lessons import read_folder
from qbviz.services import Services, install
from qbviz.study.comparison import Comparison
from qbviz.study.study import Study
from qbviz.views.catalog import PLOTS

_USUAL_PORT, _TRIES = 5006, 50


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _free_port(host: str, wanted: int | None) -> int:
    for port in range(_USUAL_PORT, _USUAL_PORT + _TRIES) if wanted is None else [wanted]:
        try:
            with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
    raise InputError(f"Port {port} is in use. Choose another with --port.")


def _check_lessons(options: Namespace) -> None:
    if not options.lessons.is_dir():
        raise InputError(f"{options.lessons} is not a folder.")
    lessons, mistakes = read_folder(options.lessons, PLOTS)
    if not lessons:
        raise InputError("\n".join(mistakes) or f"{options.lessons} has no lessons (.md files).")
    for mistake in mistakes:
        print(f"qbviz: {mistake}", file=sys.stderr)


def _is_news(record: logging.LogRecord) -> bool:
    """Panel logs a traceback when a tab closes in the middle of an update, which harms nobody."""
    from tornado.websocket import WebSocketClosedError

    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def serve(options: Namespace) -> None:
    if not _is_loopback(options.host) and not options.allow_origin:
        raise InputError("To open to a network, also give the name that visitors will type, with --allow-origin NAME.")
    if options.lessons:
        _check_lessons(options)
    port = _free_port(options.host, options.port)
    shared = start_services(options)
    try:
        install(replace(shared, lessons=options.lessons) if options.lessons else shared)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        _run(options, port, shared)
    except KeyboardInterrupt:
        pass
    finally:
        shared.engine.close()


def _run(options: Namespace, port: int, shared: Services) -> None:
    # The workers compute the opening comparison while this process imports Panel.
    opening: Comparison = Comparison(shared.engine, changed=lambda: opening.poll() and None)  # type: ignore[arg-type]
    opening.start(Study())
    gc.disable()
    import panel as pn
    from bokeh.settings import settings

    settings.perform_document_validation.set_value(False)  # a check for authors, and a tenth of a page's cost

    def route(name: str) -> Any:
        return lambda: import_module(f"qbviz.pages.{name}").page()

    import_module("qbviz.pages.explore")
    gc.freeze()  # Bokeh collects garbage whenever a page closes, and need not look through the modules each time
    gc.enable()
    logging.getLogger("asyncio").addFilter(_is_news)
    names = [
        name if ":" in name.rpartition("]")[2] or name == "*" else f"{name}:{port}" for name in options.allow_origin
    ]
    password = options.password or os.environ.get("QBVIZ_PASSWORD")
    login = (
        {"basic_auth": password, "cookie_secret": secrets.token_hex(32), "login_template": str(ASSETS / "login.html")}
        if password
        else {}
    )
    server = pn.serve(
        {"/": route("explore"), **{f"/{name}": route(name) for name in ("explore", "sweep", "learn")}},
        address=options.host,
        port=port,
        websocket_origin=[f"127.0.0.1:{port}", f"localhost:{port}", *names],
        title="qbviz",
        show=False,
        start=False,
        verbose=False,
        check_unused_sessions_milliseconds=3000,
        **login,
    )
    local = "127.0.0.1" if options.host in ("0.0.0.0", "127.0.0.1") else options.host
    url = f"http://{names[0] if names and names[0] != '*' else f'{local}:{port}'}/" + "learn" * bool(options.lessons)
    server.start()
    print(f"qbviz is at {url} (Ctrl-C stops it)", flush=True)
    if not options.no_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    server.io_loop.start()

"""Serves the pages."""

import errno
import gc
import logging
import os
import signal
import socket
import sys
import webbrowser
from argparse import Namespace
from dataclasses import replace
from importlib import import_module
from typing import Any

from tornado.ioloop import PeriodicCallback

from numerics.errors import InputError
from qbviz.cli.access import COOKIE, AccessControl, allowed_origin, checked_prefix, is_loopback
from qbviz.cli.commands import start_services
from qbviz.course.lessons import read_folder
from qbviz.services import Services, install
from qbviz.study.comparison import Comparison
from qbviz.study.study import Study
from qbviz.views.plots.catalog import PLOTS
from qbviz.workers.waiting import WAKE_EVERY

_USUAL_PORT, _TRIES = 5006, 50
_PAGES = {"/": "explore", "/explore": "explore", "/sweep": "sweep", "/learn": "learn"}


def _free_port(host: str, wanted: int | None) -> int:
    for port in range(_USUAL_PORT, _USUAL_PORT + _TRIES) if wanted is None else [wanted]:
        try:
            with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            # Windows reserves ranges of ports for its virtual machines, and denies access to them.
            if error.errno != errno.EADDRINUSE and not (wanted is None and isinstance(error, PermissionError)):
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


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Panel logs a traceback when a tab closes in the middle of an update, which harms nobody."""
    from tornado.websocket import WebSocketClosedError

    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def serve(options: Namespace) -> None:
    if not is_loopback(options.host) and not options.allow_origin:
        raise InputError("To open to a network, also give the name that visitors will type, with --allow-origin NAME.")
    if options.lessons:
        _check_lessons(options)
    names = options.allow_origin + [name for name in os.environ.get("BOKEH_ALLOW_WS_ORIGIN", "").split(",") if name]
    origins, prefix = [allowed_origin(name) for name in names], checked_prefix(options.prefix)
    password = options.password or os.environ.get("QBVIZ_PASSWORD")
    access = AccessControl(origins, _free_port(options.host, options.port), prefix, tuple(_PAGES), password)
    shared = start_services(options)
    try:
        install(replace(shared, lessons=options.lessons) if options.lessons else shared)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        _run(options, access, shared)
    except KeyboardInterrupt:
        pass
    finally:
        shared.engine.close()


def _run(options: Namespace, access: AccessControl, shared: Services) -> None:
    # The workers compute the opening comparison while this process imports Panel.
    opening: Comparison = Comparison(shared.engine, changed=lambda: opening.poll() and None)  # type: ignore[arg-type]
    opening.start(Study())
    gc.disable()
    import panel as pn
    from bokeh.settings import settings

    from qbviz.pages.heartbeat import heartbeat_routes
    from qbviz.panel_internals import replace_origin_check

    settings.perform_document_validation.set_value(False)  # a check for authors, and a tenth of a page's cost

    def route(name: str) -> Any:
        return lambda: import_module(f"qbviz.pages.{name}").page()

    import_module("qbviz.pages.explore")
    gc.freeze()  # Bokeh collects garbage whenever a page closes, and need not look through the modules each time
    gc.enable()
    logging.getLogger("asyncio").addFilter(_is_worth_logging)
    server = pn.serve(
        {path: route(name) for path, name in _PAGES.items()},
        address=options.host,
        port=access.port,
        prefix=access.prefix,
        extra_patterns=heartbeat_routes(),
        exclude_cookies=[COOKIE],  # a page's token repeats cookies and headers where scripts can read them
        exclude_headers=["Cookie"],
        title="qbviz",
        show=False,
        start=False,
        verbose=False,
        check_unused_sessions_milliseconds=3000,
    )
    replace_origin_check(server, access.rules())
    server.start()
    PeriodicCallback(lambda: None, 1000 * WAKE_EVERY).start()  # on Windows, Ctrl-C does not wake an idle loop
    path = f"{access.prefix}/learn" if options.lessons else f"{access.prefix}/"
    url, *public = (address + path for address in _addresses(options.host, access))
    print(f"qbviz is at {' and, for visitors, at '.join([url, *public])} (Ctrl-C stops it)", flush=True)
    if not options.no_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    server.io_loop.start()


def _addresses(host: str, access: AccessControl) -> list[str]:
    """The address for this machine, where that is allowed, and the first one for visitors."""
    name = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
    own = f"http://{name}:{access.port}"
    public = [origin.url(access.port) for origin in access.origins if "*" not in origin.name][:1]
    return list(dict.fromkeys([own, *public])) if is_loopback(name) or not public else public

import http.cookiejar
import signal
import socket
import subprocess
import sys
import urllib.parse
import urllib.request

import psutil
import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from qbviz.cli import main
from qbviz.cli.serve import _free_port
from tests.browser.client import run
from tests.browser.driver import ROOT, served
from tests.processes import has_ended
from tests.toy_jobs import until


def test_a_busy_port_is_named_or_passed_over(capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["--port", str(port), "--no-browser"]) == 2
        assert f"Port {port} is in use" in capsys.readouterr().err
        monkeypatch.setattr("qbviz.cli.serve._USUAL_PORT", port)
        assert _free_port("127.0.0.1", None) > port


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_it_listens_on_this_machine_only_and_leaves_no_process_behind(how):
    with served("--workers", "1") as (_, process):
        server = psutil.Process(process.pid)
        assert {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
        workers = server.children(recursive=True)
        assert workers
        process.send_signal(how)
        assert process.wait(30) == (0 if how == signal.SIGINT else -how)
        until(lambda: all(map(has_ended, workers)))


def test_the_password_and_the_allowed_origins():
    with served("--workers", "1", "--password", "sesame") as (url, _):
        browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
        )
        assert 'type="password"' in browser.open(url + "learn").read().decode()
        for password, admitted in (("wrong", False), ("sesame", True)):
            browser.open(url + "login", urllib.parse.urlencode({"username": "visitor", "password": password}).encode())
            assert ('type="password"' not in browser.open(url + "learn").read().decode()) == admitted
        request = HTTPRequest(url.replace("http", "ws") + "learn/ws", headers={"Origin": "http://elsewhere.invalid"})

        async def connect():
            await websocket_connect(request)

        with pytest.raises(HTTPClientError, match="403"):
            run(connect())


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["--allow-origin", "https://lab.test/qbviz"], "belongs in --prefix"),
        (["--allow-origin", "lab.test:port"], "NAME:PORT"),
        (["--allow-origin", "lab.test:70000"], "NAME:PORT"),
        (["--allow-origin", "ftp://lab.test"], "https://NAME"),
        (["--allow-origin", ""], "NAME:PORT"),
        (["--prefix", "/a b"], "such as /qbviz"),
        (["--prefix", "/a/../b"], "such as /qbviz"),
        (["--prefix", "https://lab.test/qbviz"], "such as /qbviz"),
    ],
)
def test_a_bad_address_is_explained(arguments, cure, capsys):
    assert main([*arguments, "--no-browser"]) == 2
    assert cure in capsys.readouterr().err


@pytest.mark.slow
def test_ctrl_c_stops_an_idle_server_that_it_does_not_wake():
    """`interrupt_main` only sets a flag, as Ctrl-C does on Windows."""
    code = """
import _thread, sys, threading
from qbviz.cli import main
threading.Thread(target=lambda: (input(), _thread.interrupt_main()), daemon=True).start()
sys.exit(main(["--no-browser", "--port", "0", "--workers", "1"]))
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as server:
        try:
            server.stdout.readline()
            server.communicate(b"\n", timeout=60)
            assert server.returncode == 0
        finally:
            server.kill()

"""The gate in front of a stand-in for the pages. All names are only headers sent to 127.0.0.1."""

from urllib.parse import urlencode

import pytest
from tornado.httpclient import AsyncHTTPClient
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest, RequestStartLine
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler

from qbviz.cli.access import AccessControl, allowed_origin, checked_prefix
from qbviz.cli.serve import _addresses
from tests.browser.client import run


def access(*names, prefix="", password=None):
    return AccessControl([allowed_origin(name) for name in names], 5006, prefix, ("/", "/learn"), password)


def connects(access, origin, host=None):
    headers = HTTPHeaders({"Host": host or origin.split("//")[1], "Origin": origin, "Upgrade": "websocket"})
    return not access.refuses(HTTPServerRequest(start_line=RequestStartLine("GET", "/ws", "HTTP/1.1"), headers=headers))


ORIGINS = ["http://lab.test", "https://lab.test", "http://lab.test:5006", "https://lab.test:8443", "https://a.lab.test"]


@pytest.mark.parametrize(
    ("allowed", "admitted"),
    [
        ("lab.test", [0, 1, 2]),
        ("https://lab.test", [1]),
        ("HTTPS://Lab.Test:443/", [1]),
        ("lab.test:443", [1]),
        ("http://lab.test", [0]),
        ("lab.test:80", [0, 1]),
        ("lab.test:8443", [3]),
        ("https://lab.test:8443", [3]),
        ("*.lab.test", [4]),
        ("*", [0, 1, 2, 3, 4]),
        ("other.test", []),
    ],
)
@pytest.mark.parametrize("host", [None, "127.0.0.1:5006"], ids=["Host equals Origin", "a proxy's own Host"])
def test_exactly_the_allowed_origins_connect(allowed, admitted, host):
    assert [k for k, origin in enumerate(ORIGINS) if connects(access(allowed), origin, host)] == admitted


def test_this_machine_is_allowed_but_not_its_other_servers():
    assert all(connects(access(), origin) for origin in ("http://localhost:5006", "http://[::1]:5006"))
    assert connects(access(), "http://localhost:8080")  # a tunnel
    assert not any(connects(access(), origin, "localhost:5006") for origin in ("http://localhost:8080", "null"))


def test_names_are_compared_as_browsers_send_them():
    assert connects(access("https://Bücher.test"), "https://xn--bcher-kva.test")
    assert connects(access("[2001:DB8::1]"), "http://[2001:db8::1]:5006")


def test_prefixes_and_the_printed_addresses():
    assert [checked_prefix(text) for text in ("", "/", "qbviz", "/a/b/")] == ["", "", "/qbviz", "/a/b"]
    assert _addresses("0.0.0.0", access("*", "lab.test")) == ["http://127.0.0.1:5006", "http://lab.test:5006"]
    assert _addresses("192.0.2.1", access("lab.test:443")) == ["https://lab.test"]


class Page(RequestHandler):
    def get(self):
        self.finish("a page")


def fetch(access, path, form=None, **headers):
    async def ask():
        application, (socket,) = Application([(".*", Page)]), bind_sockets(0, "127.0.0.1")
        application.add_handlers(".*", access.rules())
        server = HTTPServer(application)
        server.add_socket(socket)
        url = f"http://127.0.0.1:{socket.getsockname()[1]}{path}"
        how = {"method": "POST", "body": urlencode(form)} if form else {}
        try:
            return await AsyncHTTPClient().fetch(url, headers=headers, follow_redirects=False, raise_error=False, **how)
        finally:
            server.stop()

    return run(ask())


def test_another_name_is_told_why_it_is_refused():
    answer = fetch(access("lab.test"), "/", Host="other.test")
    assert (answer.code, b"--allow-origin" in answer.body) == (403, True)
    assert fetch(access("lab.test"), "/", Host="LAB.test").body == b"a page"


def test_the_login_stays_inside_the_prefix_and_returns_to_the_study():
    locked, study = access(prefix="/q", password=" sésame"), "/q/learn?lesson=2&step=3"
    assert fetch(locked, "/q?order=3").headers["Location"] == "/q/?order=3"
    login = fetch(locked, study).headers["Location"]
    assert login.startswith("/q/login?")
    assert "Set-Cookie" not in fetch(locked, login, {"password": "sésame"}).headers
    answer = fetch(locked, login, {"password": " sésame"})
    cookie, *attributes = answer.headers["Set-Cookie"].split("; ")
    assert answer.headers["Location"] == study
    assert {"Path=/q/", "HttpOnly"} <= set(attributes)
    assert fetch(locked, study, Cookie=cookie).body == b"a page"
    assert fetch(access(prefix="/q", password=" sésame"), study, Cookie=cookie).code == 302  # another server's
    assert fetch(locked, "/q/learn/ws", Upgrade="websocket").code == 403
    assert fetch(locked, "/q/static/js/bokeh.min.js").code == 200
    assert fetch(locked, "/q/logout").headers["Set-Cookie"].startswith('qbviz_login="";')


@pytest.mark.parametrize("wanted", ["//other.test/", "https://other.test/q/", "/other", "/q/../other", "/q/?\r\nA: b"])
def test_a_login_leads_only_to_a_page(wanted):
    assert access(prefix="/q").destination(wanted) == "/q/"

"""What a request passes before it reaches a page: the allowed origins, the prefix, and the password.

Bokeh's own list of origins is not enough, since Tornado does not consult it when the Origin header equals Host.
"""

import hmac
import ipaddress
import re
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.template import Template
from tornado.web import RequestHandler, create_signed_value, decode_signed_value

from numerics.errors import InputError
from qbviz.assets import asset

_PORTS = {"http": 80, "https": 443}
_ORIGIN = re.compile(r"(?:(https?)://)?(\[[0-9a-f:.]+\]|[\w*-]+(?:\.[\w*-]+)*)\.?(?::(\d{1,5}))?/?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Origin:
    """scheme://name:port. The scheme may be "" and the port None, and * in a name stands for one of its parts."""

    scheme: str
    name: str
    port: int | None

    @classmethod
    def read(cls, text: str) -> "Origin | None":
        """As a browser would send it: in lower case, and with a foreign name in ASCII."""
        if (found := _ORIGIN.fullmatch(text.strip().lower())) and int(found[3] or 0) < 2**16:
            scheme, name, port = found.groups("")
            with suppress(UnicodeError):
                return cls(scheme, name.encode("idna").decode(), int(port) if port else None)
        return None

    def names(self, name: str) -> bool:
        return self.name == "*" or bool(re.fullmatch(re.escape(self.name).replace(r"\*", "[^.]+"), name))

    def admits(self, page: "Origin", server_port: int) -> bool:
        """Whether this allows `page`, the origin that a browser sent."""
        port = page.port or _PORTS.get(page.scheme)
        if not self.names(page.name):
            return False
        if self.scheme:
            return (page.scheme, port) == (self.scheme, self.port or _PORTS[self.scheme])
        if self.port is None:  # directly, or through a proxy on a standard port
            return self.name == "*" or page.port is None or port == server_port
        return port == self.port or (self.port == _PORTS["http"] and page.port is None)  # Bokeh's reading of :80

    def url(self, server_port: int) -> str:
        scheme = self.scheme or ("https" if self.port == _PORTS["https"] else "http")
        port = self.port or (_PORTS[scheme] if self.scheme else server_port)
        return f"{scheme}://{self.name}" if port == _PORTS[scheme] else f"{scheme}://{self.name}:{port}"


def allowed_origin(text: str) -> Origin:
    if origin := Origin.read(text):
        return origin
    raise InputError(
        f"--allow-origin takes NAME, NAME:PORT or https://NAME, such as https://lab.example.edu, not {text!r}. "
        "A path belongs in --prefix."
    )


def checked_prefix(text: str) -> str:
    """A path prefix with a slash before each part and none at the end, so "" for the root."""
    parts = [part for part in text.split("/") if part]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise InputError(f"--prefix takes a path of letters, digits, - and _, such as /qbviz, not {text!r}.")
    return "".join(f"/{part}" for part in parts)


COOKIE = "qbviz_login"
_LOGIN_DAYS = 1


@dataclass(frozen=True)
class AccessControl:
    """Who may reach the server. `pages` are the paths below `prefix` to which a login may lead, the usual first."""

    origins: Sequence[Origin]
    port: int
    prefix: str
    pages: Sequence[str]
    password: str | None = field(default=None, repr=False)
    secret: str = field(default_factory=secrets.token_hex, repr=False)

    def rules(self) -> list[Rule]:
        """Tornado's rules, to be tried in this order before the server's own."""

        def path_is(*paths: str) -> Callable[[HTTPServerRequest], bool]:
            return lambda request: request.path in paths

        rules: list[tuple[Callable[[HTTPServerRequest], bool], type[_Handler]]] = [(self.refuses, _Refusal)]
        if self.prefix:  # the pages' links are relative, so they need the closing slash
            rules += [(path_is("/", self.prefix), _Home)]
        if self.password:
            rules += [(path_is(f"{self.prefix}/login"), _Login), (path_is(f"{self.prefix}/logout"), _Logout)]
            rules += [(self.needs_login, _ToLogin)]
        return [Rule(_When(condition), handler, {"access": self}) for condition, handler in rules]

    def refuses(self, request: HTTPServerRequest) -> bool:
        """The Host's port is not judged, since proxies drop it. The Origin of a WebSocket is judged in full."""
        host = Origin.read(request.host)
        if host is None or not (is_loopback(host.name) or any(each.names(host.name) for each in self.origins)):
            return True
        if "Upgrade" not in request.headers or "Origin" not in request.headers:
            return False
        if (page := Origin.read(request.headers["Origin"])) is None:
            return not any(each == Origin("", "*", None) for each in self.origins)
        if is_loopback(page.name) and page.port in (self.port, host.port) and is_loopback(host.name):
            return False  # this machine, perhaps through a tunnel or a container's port
        return not any(each.admits(page, self.port) for each in self.origins)

    def needs_login(self, request: HTTPServerRequest) -> bool:
        if request.path.startswith(f"{self.prefix}/static/") and "Upgrade" not in request.headers:
            return False  # the libraries' files, which a page also fetches to see whether the server is back
        cookie = request.cookies.get(COOKIE)
        return not (cookie and decode_signed_value(self.secret, COOKIE, cookie.value, _LOGIN_DAYS))

    def destination(self, wanted: str) -> str:
        """`wanted` if it is one of the pages, so that a link to the login can lead nowhere else."""
        paths = [self.prefix + page for page in self.pages]
        return wanted if wanted.partition("?")[0] in paths and wanted.isascii() and wanted.isprintable() else paths[0]


class _When(Matcher):
    def __init__(self, condition: Callable[[HTTPServerRequest], bool]) -> None:
        self.condition = condition

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return {} if self.condition(request) else None


class _Handler(RequestHandler):
    def initialize(self, access: AccessControl) -> None:
        self.access = access

    def refuse(self, reason: str) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason)


class _Refusal(_Handler):
    def prepare(self) -> None:
        name = self.request.headers.get("Origin", self.request.host)
        self.refuse(f"qbviz is not open to {name}. Whoever runs it can allow that with --allow-origin.")

    def _request_summary(self) -> str:  # for the line that Tornado logs
        headers = self.request.headers
        return f"Host {self.request.host!r} with Origin {headers.get('Origin')!r} is not in --allow-origin"


class _Home(_Handler):
    def prepare(self) -> None:
        self.redirect(f"{self.access.prefix}/" + (f"?{self.request.query}" if self.request.query else ""))


class _ToLogin(_Handler):
    def prepare(self) -> None:
        if "Upgrade" in self.request.headers:
            self.refuse("Log in first.")
        else:
            self.redirect(f"{self.access.prefix}/login?{urlencode({'next': self.request.uri})}")


class _Login(_Handler):
    def get(self, error: str = "") -> None:
        action = f"login?{urlencode({'next': self._destination()})}"
        self.finish(Template(asset("login.html"), autoescape="xhtml_escape").generate(action=action, error=error))

    def post(self) -> None:
        given = self.get_body_argument("password", "", strip=False)
        if not hmac.compare_digest(given.encode(), (self.access.password or "").encode()):
            return self.get("That is not the password.")
        self.set_cookie(
            COOKIE,
            create_signed_value(self.access.secret, COOKIE, "visitor"),
            path=f"{self.access.prefix}/",
            expires_days=_LOGIN_DAYS,
            httponly=True,
            samesite="Lax",
            secure=self.request.headers.get("X-Forwarded-Proto") == "https",
        )
        return self.redirect(self._destination())

    def _destination(self) -> str:
        return self.access.destination(self.get_query_argument("next", ""))


class _Logout(_Handler):
    def get(self) -> None:
        self.clear_cookie(COOKIE, path=f"{self.access.prefix}/")
        self.redirect(f"{self.access.prefix}/login")

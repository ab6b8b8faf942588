"""What a request passes before it reaches a page: the allowed origins, the prefix, and the password.

Bokeh's own list of origins is not enough, since Tornado does not consult it when the Origin header equals Host.
"""

import hmac
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.template import Template
from tornado.web import RequestHandler, create_signed_value, decode_signed_value

from qbviz.assets import asset
from qbviz.cli.origins import Origin, is_loopback

COOKIE = "qbviz_login"
_LOGIN_DAYS = 1


@dataclass(frozen=True)
class Gate:
    """`pages` are the paths below `prefix` to which a login may lead. The first is the usual one."""

    origins: Sequence[Origin]
    port: int
    prefix: str
    pages: Sequence[str]
    password: str | None = field(default=None, repr=False)
    secret: str = field(default_factory=secrets.token_hex, repr=False)

    def rules(self) -> list[Rule]:
        """To be tried in this order, before the server's own."""

        def path_is(*paths: str) -> Callable[[HTTPServerRequest], bool]:
            return lambda request: request.path in paths

        rules: list[tuple[Callable[[HTTPServerRequest], bool], type[_Handler]]] = [(self.refuses, _Refusal)]
        if self.prefix:  # the pages' links are relative, so they need the closing slash
            rules += [(path_is("/", self.prefix), _Home)]
        if self.password:
            rules += [(path_is(f"{self.prefix}/login"), _Login), (path_is(f"{self.prefix}/logout"), _Logout)]
            rules += [(self.needs_login, _ToLogin)]
        return [Rule(_When(condition), handler, {"gate": self}) for condition, handler in rules]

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
    def initialize(self, gate: Gate) -> None:
        self.gate = gate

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
        self.redirect(f"{self.gate.prefix}/" + f"?{self.request.query}" * bool(self.request.query))


class _ToLogin(_Handler):
    def prepare(self) -> None:
        if "Upgrade" in self.request.headers:
            self.refuse("Log in first.")
        else:
            self.redirect(f"{self.gate.prefix}/login?{urlencode({'next': self.request.uri})}")


class _Login(_Handler):
    def get(self, error: str = "") -> None:
        action = f"login?{urlencode({'next': self._destination()})}"
        self.finish(Template(asset("login.html"), autoescape="xhtml_escape").generate(action=action, error=error))

    def post(self) -> None:
        given = self.get_body_argument("password", "", strip=False)
        if not hmac.compare_digest(given.encode(), (self.gate.password or "").encode()):
            return self.get("That is not the password.")
        self.set_cookie(
            COOKIE,
            create_signed_value(self.gate.secret, COOKIE, "visitor"),
            path=f"{self.gate.prefix}/",
            expires_days=_LOGIN_DAYS,
            httponly=True,
            samesite="Lax",
            secure=self.request.headers.get("X-Forwarded-Proto") == "https",
        )
        return self.redirect(self._destination())

    def _destination(self) -> str:
        return self.gate.destination(self.get_query_argument("next", ""))


class _Logout(_Handler):
    def get(self) -> None:
        self.clear_cookie(COOKIE, path=f"{self.gate.prefix}/")
        self.redirect(f"{self.gate.prefix}/login")

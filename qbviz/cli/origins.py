"""The addresses under which browsers may use the server: `--allow-origin` and `--prefix`."""

import ipaddress
import re
from contextlib import suppress
from dataclasses import dataclass

from numerics.errors import InputError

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
        return f"{scheme}://{self.name}" + f":{port}" * (port != _PORTS[scheme])


def allowed_origin(text: str) -> Origin:
    if origin := Origin.read(text):
        return origin
    raise InputError(
        f"--allow-origin takes NAME, NAME:PORT or https://NAME, such as https://lab.example.edu, not {text!r}. "
        "A path belongs in --prefix."
    )


def checked_prefix(text: str) -> str:
    """With a slash before each part and none at the end, so "" for the root."""
    parts = [part for part in text.split("/") if part]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise InputError(f"--prefix takes a path of letters, digits, - and _, such as /qbviz, not {text!r}.")
    return "".join(f"/{part}" for part in parts)

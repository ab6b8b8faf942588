"""What every page has around it: the header, the theme and the projector switch."""

import base64
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any
from urllib.parse import quote

import panel as pn

from qbviz.assets import ASSETS, asset
from qbviz.pages.form import Control, ControlForm, switch
from qbviz.pages.heartbeat import has_heartbeat
from qbviz.pages.session import PROJECTOR_ZOOM, Session
from qbviz.panel_internals import ServedTemplate, serve_folder
from qbviz.views.render.scoreboard import Scoreboard

# What the link to each page carries, by the names under which `Bridge.show_address` keeps it.
_PAGES = {"explore": "study explore", "sweep": "study sweep", "learn": "learn"}
LOGO = f"data:image/svg+xml,{quote(asset('logo.svg'))}"

pn.extension("katex")
serve_folder("qbviz-fonts", ASSETS / "fonts")


@cache
def math_fonts(served: bool = False) -> str:
    """CSS for the fonts that Panel's KaTeX lacks. It holds them, or names `served` files that a browser keeps."""
    rules = []
    for path in sorted((ASSETS / "fonts").glob("*.woff2")):
        family, shape = path.stem.split("-")
        kind = {"Bold": "font-weight: bold;", "Italic": "font-style: italic;"}.get(shape, "")
        data = path.read_bytes()
        url = (
            f"static/extensions/qbviz-fonts/{path.name}?v={zlib.crc32(data)}"
            if served
            else f"data:font/woff2;base64,{base64.b64encode(data).decode()}"
        )
        rules.append(f"@font-face {{ font-family: {family}; {kind} src: url({url}); }}")
    return "\n".join(rules)


@cache
def _template() -> Any:
    return pn.Template(asset("page.html")).template


def header(session: Session, name: str, actions: Callable[[], Sequence[Control]] = tuple) -> ControlForm:
    """A page's header. Each link opens its page as this tab left it; Explore and Sweep share their study."""

    def project(on: bool) -> None:
        session.bridge.zoom = PROJECTOR_ZOOM if on else 1.0

    def content() -> list[Control]:
        links = [
            Control("page", page, page.capitalize(), kept, look="current" if page == name else "")
            for page, kept in _PAGES.items()
        ]
        right = [
            *actions(),
            switch("projector", "Projector", session.look.zoom > 1, project, "Large type and thick lines."),
            switch("dark", "Dark", session.look.dark, lambda on: session.bridge.param.update(dark=on)),
        ]
        return [*links, replace(right[0], look=f"{right[0].look} push"), *right[1:]]

    form = ControlForm(content, "header", margin=(0, 6, 0, 16))
    form.refresh()
    session.on_look(form.refresh)
    return form


def page_template(
    session: Session, top: ControlForm, main: list[Any], sidebar: ControlForm | None = None
) -> pn.Template:
    page = ServedTemplate(_template())
    page.add_variable("logo", LOGO)
    page.add_variable("math_fonts", math_fonts(served=True))
    page.add_variable("has_sidebar", sidebar is not None)
    page.add_variable("link_script", asset("link.js"))
    page.add_variable("has_pulse", has_heartbeat())
    body = pn.Column(*main, sizing_mode="stretch_both", styles={"min-height": "var(--qb-least-height, 0)"})
    page.add_variable("parts", len([top, *body.select(ControlForm), *body.select(Scoreboard)]) + (sidebar is not None))
    page.add_panel("header", pn.Row(top, session.bridge, sizing_mode="stretch_width"))
    if sidebar is not None:
        page.add_panel("sidebar", sidebar)
    page.add_panel("main", body)
    return page

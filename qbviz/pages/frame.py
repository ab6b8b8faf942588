"""What every page has around it: the header, the theme and the projector switch."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as pmui

from qbviz.assets import ASSETS
from qbviz.pages.form import Control, Form
from qbviz.pages.visit import PROJECTOR_ZOOM, Visit

PAGES = ("explore", "sweep", "learn")
_SIDEBAR = 310
_STYLE = {
    "& .MuiToolbar-root": {"minHeight": "48px"},
    "& .header": {"backgroundColor": "#1B3A57", "backgroundImage": "none", "color": "white"},
    "& .header img": {"height": "28px"},
}
_THEME = {mode: {"palette": {"primary": {"main": main}}} for mode, main in (("light", "#0A66A3"), ("dark", "#6CB8EA"))}

pn.extension("katex")


def header(
    visit: Visit, name: str, actions: Callable[[], Sequence[Control]] = tuple, query: Callable[[], str] = str
) -> Form:
    """`query()` is the study to carry along when the visitor goes from Explore to Sweep or back."""

    def project(on: str) -> None:
        visit.bridge.zoom = PROJECTOR_ZOOM if on == "true" else 1.0

    def content() -> list[Control]:
        carried = f"?{query()}" if query() else ""
        links = [
            Control(
                "link", page, page.capitalize(), page + carried * (page != "learn"), look="current" * (page == name)
            )
            for page in PAGES
        ]
        first, *others = (
            *actions(),
            Control(
                "switch", "projector", "Projector", str(visit.zoom > 1).lower(), project, "Large type and thick lines."
            ),
        )
        return [*links, replace(first, look=f"{first.look} push"), *others]

    form = Form(content, "header", margin=(0, 6, 0, 16), align="center")
    form.refresh()
    return form


def frame(visit: Visit, top: Form, main: list[Any], sidebar: Form | None = None) -> pmui.Page:
    logo = str(ASSETS / "logo.svg")
    page = pmui.Page(
        title="qbviz",
        logo=logo,
        favicon=logo,
        busy_indicator=None,
        sx=_STYLE,
        theme_config=_THEME,
        header=[top, visit.bridge],
        main=[pn.Column(*main, sizing_mode="stretch_both", margin=0, styles={"min-height": "0"})],
        sidebar=[] if sidebar is None else [sidebar],
        sidebar_width=round(_SIDEBAR * visit.zoom**0.7),
    )
    visit.bridge.param.watch(lambda event: page.param.update(sidebar_width=round(_SIDEBAR * event.new**0.7)), "zoom")
    return page

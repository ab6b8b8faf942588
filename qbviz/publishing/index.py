"""index.html: the served pages' own scripts and styles, and those of assets/app/published, in one file."""

import json
import re
from functools import cache
from html import escape
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

import panel

from qbviz.assets import asset
from qbviz.pages.form import Control, ControlForm
from qbviz.pages.lesson_widgets import CourseMap, StepText
from qbviz.pages.session import PROJECTOR_ZOOM
from qbviz.pages.template import math_fonts
from qbviz.views.render.player import Player
from qbviz.views.render.scoreboard import Scoreboard

# The served page's components, and the names that the published page takes from their scripts.
_COMPONENTS: dict[Any, str] = {
    ControlForm: "form: render",
    Scoreboard: "scoreboard: render, MARKERS",
    StepText: "reader: render",
    CourseMap: "keeper: render",
    Player: "createPlayer",
}


@cache
def _katex(name: str) -> str:
    """From the copy that Panel ships."""
    return next((Path(panel.__file__).parent / "dist" / "bundled" / "katex").rglob(name)).read_text(encoding="utf-8")


def _component(script: str, taken: str) -> str:
    """A page that is opened from a disk cannot import modules."""
    source = re.sub(r"^export ", "", script, flags=re.MULTILINE)
    return f"Object.assign(qbviz, (() => {{\n{source}\nreturn {{{taken}}}\n}})());"


def _literal(value: Any) -> str:
    return json.dumps(value).replace("<", "\\u003c")


def index_html(title: str, program: str, site: dict[str, Any], packs: str = "") -> bytes:
    """`program` is course or study, whose script is given `site`. `packs` are scripts of packs to hold in the page."""
    sheets = {
        taken.split(":")[0].replace("createP", "p"): "\n".join(c._stylesheets) for c, taken in _COMPONENTS.items()
    } | {
        "text": asset("text.css"),
        "published": asset("published/form.css"),
        "katex": re.sub(r"@font-face\{[^}]*\}", "", _katex("katex.min.css")),  # it names fonts that are not there
    }
    given = {"site": site, "sheets": sheets, "projector": PROJECTOR_ZOOM, "blank": vars(Control("", ""))}
    scripts = [
        _katex("katex.min.js") + ";",
        _katex("auto-render.min.js") + ";",
        f"const qbviz = {_literal(given)};",
        *(_component(component._esm, taken) for component, taken in _COMPONENTS.items()),
        *(asset(f"published/{name}.js") for name in ("packs", "charts", "stage", program)),
        packs,
        "start(qbviz.site)",
    ]
    html = Template(asset("published/page.html")).substitute(
        title=escape(title),
        logo=f"data:image/svg+xml,{quote(asset('logo.svg'))}",
        style=asset("published/page.css") + math_fonts(),
        script=re.sub(r"<(?=/script|!--)", r"\\x3c", "\n".join(scripts), flags=re.IGNORECASE),
        licence=re.sub("-{2,}", "", asset("fonts/LICENSE")),
    )
    return html.encode(errors="replace")

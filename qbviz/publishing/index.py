"""index.html: the served pages' own scripts and styles, and those of assets/app/published, in one file."""

import json
import re
from html import escape
from string import Template
from typing import Any

from qbviz.assets import ASSETS, asset, import_map
from qbviz.pages.form import Control, ControlForm
from qbviz.pages.lesson_widgets import CourseMap, StepText
from qbviz.pages.session import PROJECTOR_ZOOM
from qbviz.pages.template import LOGO, math_fonts
from qbviz.panel_internals import katex_file
from qbviz.views.render.player import Player
from qbviz.views.render.scoreboard import Scoreboard

_COMPONENTS = (ControlForm, Scoreboard, StepText, CourseMap, Player)  # of the served pages, which are used here too


def index_html(title: str, program: str, site: dict[str, Any], packs: str = "") -> bytes:
    """The page for `program`, course or study, whose module is given `site`. It holds the scripts `packs`."""
    scripts = [name for component in _COMPONENTS for name in (component.script, *component.imports)]
    scripts += sorted(f"published/{path.name}" for path in (ASSETS / "published").glob("*.js"))
    names = [*(name for component in _COMPONENTS for name in component.css), "text.css", "published/form.css"]
    sheets = {name: asset(name) for name in names}
    sheets["katex.css"] = re.sub(r"@font-face\{[^}]*\}", "", katex_file("katex.min.css"))  # its fonts are not there
    config = {"site": site, "sheets": sheets, "projector": PROJECTOR_ZOOM, "blank": vars(Control("", ""))}
    html = Template(asset("published/page.html")).substitute(
        title=escape(title),
        logo=LOGO,
        style=asset("published/page.css") + math_fonts(),
        config=json.dumps(config).replace("<", "\\u003c"),
        import_map=json.dumps(import_map(*scripts)),
        katex=katex_file("katex.min.js"),
        auto_render=katex_file("auto-render.min.js"),
        program=program,
        packs=packs,
        licence=re.sub("-{2,}", "", asset("fonts/LICENSE")),
    )
    return html.encode(errors="replace")

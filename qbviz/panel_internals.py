"""Every use of a private or undocumented Python name of Panel or Bokeh.

tests/qbviz/test_panel_internals.py fails if a new version of either changes one of them.
"""

from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import panel as pn
from bokeh.embed.bundle import extension_dirs
from panel.custom import JSComponent
from panel.models.katex import KaTeX

from qbviz.assets import asset, import_map

KATEX_STYLESHEETS = tuple(KaTeX.__css__)  # their addresses


class ScriptComponent(JSComponent):
    """A Panel component that is drawn by `script`, an ES module in assets/app.

    `imports` are the modules that the script imports, and `css` its stylesheets.
    """

    script: ClassVar[str]
    imports: ClassVar[tuple[str, ...]] = ()
    css: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._esm, cls._stylesheets = asset(cls.script), [asset(name) for name in cls.css]
        cls._importmap = import_map(*cls.imports) if cls.imports else {}

    def receive(self, message: Mapping[str, Any]) -> None:
        """Handle a message from the script's `model.send_msg`."""

    def send(self, message: Any) -> None:
        """Send a message to the script's listener for "msg:custom"."""
        self._send_msg(message)

    def _handle_msg(self, message: Mapping[str, Any]) -> None:
        with pn.io.hold():  # all that it changes reaches the browser together
            self.receive(message)


class ServedTemplate(pn.Template):
    """A template without what Panel prepares for display in a notebook, which is a quarter of a page's cost."""

    def _build_layout(self) -> Any:
        return [SimpleNamespace()]

    def __repr__(self) -> str:
        return "qbviz page"


def serve_folder(name: str, folder: Path) -> None:
    """Serve its files below static/extensions/`name`, wherever the pages are, and so also under `panel serve`."""
    extension_dirs[name] = folder


def katex_file(name: str) -> str:
    """The text of one file of the copy of KaTeX that Panel ships."""
    return next((Path(pn.__file__).parent / "dist" / "bundled" / "katex").rglob(name)).read_text(encoding="utf-8")


def replace_origin_check(server: Any, rules: list[Any]) -> None:
    """Try these Tornado rules before a Bokeh server's own routes, and leave it to them to refuse foreign origins."""
    server._tornado.add_handlers(".*", rules)
    server._tornado.websocket_origins.add("*")

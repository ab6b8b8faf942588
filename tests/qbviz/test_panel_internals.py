"""Panel and Bokeh still have the private names that qbviz/panel_internals.py uses, and nothing else uses them."""

import re
from pathlib import Path

import panel as pn
import pytest
from bokeh.document import Document
from bokeh.embed.bundle import extension_dirs
from bokeh.server.server import Server
from bokeh.server.views.multi_root_static_handler import MultiRootStaticHandler
from panel.models.esm import DataEvent
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.routing import AnyMatches, Rule
from tornado.web import RequestHandler

import qbviz
from qbviz.assets import asset, import_map
from qbviz.panel_internals import (
    KATEX_STYLESHEETS,
    ScriptComponent,
    ServedTemplate,
    katex_file,
    replace_origin_check,
    serve_folder,
)
from tests.browser.client import run


class Echo(ScriptComponent):
    script, imports, css = "form.js", ("code.js",), ("code.css",)

    def receive(self, message):
        self.send({"heard": message})


def test_a_component_gets_its_script_imports_and_styles():
    model = Echo().get_root(Document())
    assert model.esm == asset("form.js")
    assert model.importmap == import_map("code.js")
    assert asset("code.css") in model.stylesheets


def test_a_component_receives_and_sends_messages(monkeypatch):
    echo, sent = Echo(), []
    monkeypatch.setattr(echo, "_send_event", lambda kind, data: sent.append(data))
    echo._process_event(DataEvent(echo.get_root(Document()), {"id": "order"}))
    assert sent == [{"heard": {"id": "order"}}]


def test_a_served_template_builds_no_layout_for_notebooks():
    page = "{% extends base %}"
    assert isinstance(pn.Template(page)._layout, pn.viewable.Viewable)
    assert not isinstance(ServedTemplate(page)._layout, pn.viewable.Viewable)


def test_katex_is_where_it_is_looked_for():
    assert any("katex.min.css" in address for address in KATEX_STYLESHEETS)
    assert ".katex-display" in katex_file("katex.min.css")
    assert "renderMathInElement" in katex_file("auto-render.min.js")


@pytest.mark.parametrize("name", ["katex.min.js", "auto-render.min.js"])
def test_katex_can_stand_in_a_script_element(name):
    assert not re.search("</script|<!--", katex_file(name), re.IGNORECASE)


def test_a_server_takes_our_folders_and_rules(tmp_path):
    class Ours(RequestHandler):
        pass

    async def check():
        server = Server(lambda document: None, io_loop=IOLoop.current(), address="127.0.0.1", port=0)
        try:
            app, request = server._tornado, HTTPServerRequest("GET", "/static/extensions/mine/a.txt")
            serve_folder("mine", tmp_path)
            static = app.find_handler(request)
            assert (static.handler_class, static.handler_kwargs["root"]["mine"]) == (MultiRootStaticHandler, tmp_path)
            replace_origin_check(server, [Rule(AnyMatches(), Ours)])
            assert app.find_handler(request).handler_class is Ours
            assert "*" in app.websocket_origins
        finally:
            extension_dirs.pop("mine", None)
            server.unlisten()

    run(check())


def test_no_other_file_uses_these_names():
    private = re.compile(
        r"\b(_esm|_importmap|_stylesheets|_handle_msg|_send_msg|_build_layout|_tornado|__css__|extension_dirs)\b"
    )
    users = [path.name for path in Path(qbviz.__file__).parent.rglob("*.py") if private.search(path.read_text("utf-8"))]
    assert users == ["panel_internals.py"]

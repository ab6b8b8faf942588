"""A real server in its own process, and the few things that tests do to its pages."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
# The headless shell is Chromium without its own interface, whose start costs two seconds in every test.
_BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _BROWSERS)), None)
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-quic"]
SCREEN = {"width": 1366, "height": 768}
PATIENCE = 90_000  # ms; only a failing test waits this long


@contextmanager
def served(*arguments, command=(sys.executable, "-m", "qbviz"), cwd=ROOT, stderr=None):
    """The address and the process."""
    process = subprocess.Popen(
        [*command, "--no-browser", "--port", "0", *arguments], cwd=cwd, stdout=subprocess.PIPE, stderr=stderr, text=True
    )
    try:
        yield re.search(r"http://[^/]+/", process.stdout.readline())[0], process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(20)
        finally:
            process.kill()
            process.stdout.close()


_COLUMNS = """(name) => {
    const sources = [...Bokeh.index.all_views()].map((view) => view.model.data_source)
    const data = sources.find((source) => source?.name === name).data
    const plain = (x) => (ArrayBuffer.isView(x) || Array.isArray(x) ? Array.from(x, plain) : x)
    return Object.fromEntries(Object.entries(data).map(([key, values]) => [key, plain(values)]))
}"""
_PLOTTED = """() => Bokeh.documents[0].roots().flatMap((root) => [...root.references()])
    .filter((model) => model.class_name === "LivePlot")
    .every(({data}) => [...Bokeh.index].some((view) => view.model.name === data.part?.name && view.has_finished()))"""
_OPACITY = """(el) => {
    let opacity = 1
    for (; el; el = el.parentElement ?? el.getRootNode().host) opacity *= getComputedStyle(el).opacity
    return opacity
}"""
_VIEW = "[...Bokeh.index.all_views()].find((view) => view.model.name === name && view.frame)"
_SPAN = f"""(name) => {{
    const view = {_VIEW}
    return view?.has_finished() && [view.model.id, [view.model.x_range.start, view.model.x_range.end]]
}}"""
_SCREEN_POINT = f"""([name, x, y]) => {{
    const view = {_VIEW}, box = view.canvas_view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}}"""


class Tab:
    """A page that notes its errors, and any request that would leave the server."""

    def __init__(self, context, url):
        self.page, self.url, self.errors = context.new_page(), url, []
        self.page.set_default_timeout(PATIENCE)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.route(re.compile(rf"^https?://(?!{re.escape(url.split('//')[1])})"), self._outside)

    def _outside(self, route):
        self.errors.append(f"outside request: {route.request.url}")
        route.abort()

    def open(self, path=""):
        self.page.goto(self.url + path)
        return self

    def until(self, condition):
        for _ in range(PATIENCE // 100):
            if value := condition():
                return value
            self.page.wait_for_timeout(100)
        raise AssertionError("the page never got there")

    def done(self, address=""):
        """Wait until the address holds this text, and the results are complete and drawn."""
        self.until(lambda: address in self.page.evaluate("decodeURIComponent(location.search)"))
        self.page.locator("html:not([data-loading]) .scoreboard[data-state=done]").wait_for()
        self.page.wait_for_function(f"!window.Bokeh || ({_PLOTTED})()")
        self.page.evaluate("new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))")
        return self

    def type(self, label, text, nth=0):
        box = self.page.get_by_role("textbox", name=label).nth(nth)
        box.fill(str(text))
        box.press("Enter")

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).first.select_option(label=option)

    def experiment(self, title):
        self.click("Experiments")
        self.click(title, "menuitem")

    def opacity(self, selector):
        return max(each.evaluate(_OPACITY) for each in self.page.locator(selector).all())

    def has_math_font(self):
        return self.page.evaluate("document.fonts.load('1em KaTeX_Main').then((faces) => faces.length === 1)")

    def click(self, name, role="button"):
        self.page.get_by_role(role, name=name).first.click()

    def shows(self, text):
        self.page.get_by_text(text).first.wait_for()

    def upload(self, *paths, button=0):
        self.page.locator("input[type=file]").nth(button).set_input_files(paths)

    def download(self, name):
        with self.page.expect_download() as event:
            self.click(name)
        return event.value

    def rows(self):
        return self.page.locator(".scoreboard tr").evaluate_all(
            "rows => rows.slice(1).map(row => [...row.cells].slice(1, 7).map(cell => cell.textContent))"
        )

    def columns(self, source):
        return self.page.evaluate(_COLUMNS, source)

    def curves(self, plot, label):
        data = self.columns(f"{plot}-lines")
        return np.array([y for y, name in zip(data["ys"], data["label"], strict=True) if name.startswith(label)], float)

    def plotted(self, name):
        self.page.wait_for_function(f"(name) => window.Bokeh?.index && {_VIEW}?.has_finished()", arg=name)

    def span(self, plot):
        """The figure's id, and the ends of its x axis."""
        return self.page.wait_for_function(_SPAN, arg=plot).json_value()

    def point(self, plot, x, y):
        self.plotted(plot)
        return self.page.evaluate(_SCREEN_POINT, [plot, x, y])

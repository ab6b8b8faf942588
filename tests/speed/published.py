"""A published step against the same step on a server."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.browser.driver import ROOT, SCREEN, served
from tests.speed.pages import ORDERS, _browser, _moves, _open

LESSON = """# Speed
## Three methods
```study
model = "burgers"
methods = ["bt", "loewner", "quadbt"]
order = 1
```
"""
# Milliseconds from the move until the browser has painted the new plots, as for the served page.
_MOVE = """async ([value, slider]) => {
    const curves = () => document.querySelector(".plot[data-name=error] > svg").innerHTML, before = curves()
    const start = performance.now()
    slider.value = value - 1
    slider.dispatchEvent(new Event("input"))
    for (let k = 0; k < 2; k++) await new Promise(requestAnimationFrame)
    const took = performance.now() - start
    if (curves() === before) throw new Error("nothing was drawn")
    return took
}"""


def redraw():
    """moving r in a lesson on Burgers (n = 1000) with bt, loewner and quadbt, whose results are cached; medians"""
    with tempfile.TemporaryDirectory() as folder, _browser() as browser:
        Path(folder, "speed.md").write_text(LESSON)
        command = [sys.executable, "-m", "qbviz", "publish", f"{folder}/site", "--lessons", folder, "--seconds", "1e6"]
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        size = sum(path.stat().st_size for path in Path(folder, "site").rglob("*.*"))
        page = browser.new_context(viewport=SCREEN).new_page()
        page.goto(Path(folder, "site", "index.html").as_uri() + "#lesson=speed")
        handle = page.get_by_role("slider", name="Order r").element_handle()
        static = np.median([page.wait_for_timeout(300) or page.evaluate(_MOVE, [r, handle]) for r in ORDERS])
        with served("--lessons", folder) as (url, _):
            page = _open(browser, url + "learn", True)
            handle = page.get_by_role("slider", name="Order r").element_handle()
            _moves(page, ORDERS, handle)  # so that the server, too, has only to look the results up
            live = _moves(page, ORDERS, handle)
    yield f"served {live:.0f} ms; published {static:.0f} ms: {static / live:.2f}×; {size / 1e6:.1f} MB to open it"

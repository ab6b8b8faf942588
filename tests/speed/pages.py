"""The served pages: against a bare Panel page, and under a class."""

import asyncio
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright

from tests.browser.client import Client
from tests.browser.driver import CHROMIUM, FLAGS, SCREEN, served

BARE = {"command": (sys.executable, "-m", "tests.speed.bare"), "stderr": subprocess.DEVNULL}
ORDERS = (13, 7, 16, 4, 19, 10, 22, 25)  # each at least two from any before it, so none was guessed ahead

# Milliseconds from the move until the last plot holds new, final data and the browser has painted it.
_MOVE = """async ([value, slider]) => {
    const sources = [...Bokeh.index.all_views()].map((view) => view.model.data_source)
    const source = sources.findLast((source) => source?.name === "error-lines")
    const start = performance.now()
    const changed = new Promise((resolve) => source.properties.data.change.connect(() => {
        const {alpha} = source.data
        if (!alpha || alpha.every((a) => a === 1)) resolve()
    }))
    if (slider) {
        slider.value = value - 1
        slider.dispatchEvent(new Event("input"))
    } else {
        [...Bokeh.documents[0].all_models].find((model) => model.type === "Slider").value = value
    }
    await changed
    for (let k = 0; k < 2; k++) await new Promise(requestAnimationFrame)
    return performance.now() - start
}"""
_DRAWN = (
    "window.Bokeh?.index && [...Bokeh.index.all_views()].filter((view) => view.frame && "
    "view.has_finished()).length === 4"
)


@contextmanager
def _browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


def _open(browser, url, finished):
    page = browser.new_context(viewport=SCREEN).new_page()
    page.goto(url)
    if finished:
        page.locator(".scoreboard[data-state=done]").wait_for(timeout=120_000)
    page.wait_for_function(_DRAWN, polling=25)
    return page


def _moves(page, values, slider=None):
    times = []
    for value in values:
        page.wait_for_timeout(1200)
        times.append(page.evaluate(_MOVE, [value, slider]))
    return np.median(times)


def slider():
    """moving r on Burgers (n = 1000) with bt, loewner and quadbt; medians"""
    with _browser() as browser:
        with served(**BARE) as (url, _):
            bare = _moves(_open(browser, url, False), ORDERS)
        with served() as (url, _):
            page = _open(browser, url + "?model=burgers&methods=bt&methods=loewner&methods=quadbt&order=1", True)
            handle = page.get_by_role("slider", name="Order r").element_handle()
            jump, step = _moves(page, ORDERS, handle), _moves(page, range(26, 33), handle)
    yield (
        f"bare page {bare:.0f} ms; to a new r {jump:.0f} ms: {jump / bare:.2f}×; to the next r {step:.0f} ms: "
        f"{step / bare:.2f}×"
    )


def start():
    """from the command to the first finished comparison; medians of three"""
    times = {False: [], True: []}
    with _browser() as browser:
        for ours in (False, True) * 3:
            begin = time.perf_counter()
            with served(**{} if ours else BARE) as (url, _):
                page = _open(browser, url, ours)
                times[ours].append(time.perf_counter() - begin)
                page.close()
    bare, real = (np.median(times[ours]) for ours in (False, True))
    yield f"bare page {bare:.1f} s; qbviz {real:.1f} s: {real / bare:.2f}×"


async def _student(url, seed, moves, gate, opened):
    rng = np.random.default_rng(seed)
    start = time.perf_counter()
    try:
        client = await Client.open(url, "learn?lesson=1-projection&step=4")
        opened.append(time.perf_counter() - start)
    finally:
        await gate.wait()
    await asyncio.sleep(rng.uniform(0, 5))
    times = []
    for order in rng.permutation(np.arange(7, 41))[:moves]:
        times.append(await client.edit("order", order))
        await asyncio.sleep(max(0, 5 - times[-1]))
    client.close()
    return times


async def _lesson(url, students):
    gate, opened = asyncio.Barrier(students), []
    results = await asyncio.gather(
        *(_student(url, seed, 10, gate, opened) for seed in range(students)), return_exceptions=True
    )
    dropped = [result for result in results if isinstance(result, BaseException)]
    return (
        1e3 * np.percentile([t for result in results if result not in dropped for t in result], 95),
        len(dropped),
        max(opened),
    )


def classroom():
    """a lesson's challenge; each client moves r to ten random values, one every 5 s; 95th percentiles at the socket"""
    figures = []
    for students in (1, 30):
        with served("--workers", "2") as (url, _):
            figures.append(asyncio.run(asyncio.wait_for(_lesson(url, students), 300)))
    (alone, _, first), (together, dropped, last) = figures
    yield f"one client {alone:.0f} ms; thirty {together:.0f} ms: {together / alone:.2f}×; {dropped} dropped"
    yield f"opening the lesson on a new server: alone {first:.1f} s; the last of thirty at once {last:.0f} s"

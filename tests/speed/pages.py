"""The served pages: against a bare Panel page, and under a class."""

import asyncio
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from tests.browser.client import Client
from tests.browser.driver import CHROMIUM, FLAGS, SCREEN, served

BARE = {"command": (sys.executable, "-m", "tests.speed.bare"), "stderr": subprocess.DEVNULL}
ORDERS = (13, 7, 16, 4, 19, 10, 22, 25)  # each at least two from any before it, so none was guessed ahead

LESSON = "learn?lesson=1-projection&step=2&answer=1"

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


def _reach(page, name, count):
    """Point at a slider. Returns it, and the seconds until it has this many frames."""
    slider, begin = page.get_by_role("slider", name=name).first, time.perf_counter()
    slider.hover()
    page.wait_for_function(
        "([el, count]) => el.dataset.stops.split(' ').length >= count",
        arg=[page.locator("div.prefetcher").element_handle(), count],
        timeout=60_000,
    )
    return slider.element_handle(), time.perf_counter() - begin


def slider():
    """moving r and γ on Burgers (n = 1000) with bt, loewner and quadbt; medians"""
    study = "?model=burgers&methods=bt&methods=loewner&methods=quadbt&order="
    with _browser() as browser:
        with served(**BARE) as (url, _):
            page = _open(browser, url, False)
            bare = _moves(page, ORDERS)
            page.close()
        with served() as (url, _):
            page = _open(browser, url + study + "1", True)
            jump = _moves(page, ORDERS, page.get_by_role("slider", name="Order r").element_handle())
            page.close()
        with served() as (url, _):
            page = _open(browser, url + study + "10", True)
            handle, waited = _reach(page, "Order r", max(ORDERS))
            ahead = _moves(page, (*ORDERS, 10), handle)
            gamma = _moves(page, range(20, 12, -1), _reach(page, "Scaling γ", 26)[0])
    yield f"bare page {bare:.0f} ms"
    for what, own in (("r sent ahead", ahead), ("γ sent ahead", gamma), ("r not computed before", jump)):
        yield f"{what} {own:.0f} ms: {own / bare:.2f}×"
    yield f"the {max(ORDERS)} nearest orders were there {waited:.1f} s after the pointer reached the slider"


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


async def _student(url, seed, moves, gate):
    rng = np.random.default_rng(seed)
    try:
        client = await Client.open(url, LESSON)
    finally:
        await gate.wait()
    await client.listen(rng.uniform(0, 5))
    await client.touch("order")
    times = []
    for order in rng.permutation(np.arange(7, 41))[:moves]:
        times.append(await client.edit("order", order))
        await client.listen(5 - times[-1])
    client.close()
    return times


async def _lesson(url, students):
    gate = asyncio.Barrier(students)
    results = await asyncio.gather(*(_student(url, seed, 10, gate) for seed in range(students)), return_exceptions=True)
    dropped = [result for result in results if isinstance(result, BaseException)]
    return 1e3 * np.percentile([t for result in results if result not in dropped for t in result], 95), len(dropped)


def classroom():
    """a lesson's challenge; each client moves r to ten random values, one every 5 s; 95th percentiles at the socket"""
    figures = []
    for students in (1, 30):
        with served("--workers", "2") as (url, _):
            figures.append(asyncio.run(asyncio.wait_for(_lesson(url, students), 300)))
    (alone, _), (together, dropped) = figures
    yield f"one client {alone:.0f} ms; thirty {together:.0f} ms: {together / alone:.2f}×; {dropped} dropped"


async def _arrive(url, process, students):
    """Seconds until the last has its plots, and the server's processor time per page."""
    server = psutil.Process(process.pid)
    begin, spent = time.perf_counter(), sum(server.cpu_times()[:2])
    clients = await asyncio.gather(*(Client.open(url, LESSON) for _ in range(students)))
    figures = time.perf_counter() - begin, (sum(server.cpu_times()[:2]) - spent) / students
    for client in clients:
        client.close()
    return figures


def crowd():
    """a lesson that is opened on a new server, by one client and by thirty in the same instant; medians of three"""
    figures = {1: [], 30: []}
    for students in (1, 30) * 3:
        with served("--workers", "2") as (url, process):
            figures[students].append(asyncio.run(_arrive(url, process, students)))
    (alone, _), (last, each) = (np.median(figures[students], axis=0) for students in (1, 30))
    yield f"alone {alone:.2f} s; the last of thirty {last:.1f} s: {last / alone:.1f}×"
    yield f"the server's processor time for each of the thirty: {1e3 * each:.0f} ms"

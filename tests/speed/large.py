"""The quick search on costly models, in units of one simulation of the example input."""

import multiprocessing
import resource
from dataclasses import replace
from time import process_time

import numpy as np

import numerics as nm
from numerics.equations.gallery import gallery
from numerics.integrate.drivers import warm_up
from numerics.models.model import model_of
from numerics.progress import listening

PLATE = """
input P = 4e6*sin(t/60)^2
time 0..600
space x in 0..0.1
space y in 0..0.1
T' = 1.2e-5*(T_xx + T_yy) - 1.2e-11*(T^4 - 300^4) + P*exp(-((x - 0.03)^2 + (y - 0.04)^2)/2e-4)*8/3.6e6
at x = 0, x = 0.1: T_x = 0
at y = 0, y = 0.1: T_y = 0
initial T = 300
output spot = T(0.03, 0.04), corner = T(0.1, 0.1)
"""
CASES = (  # the model, its grid, and whether it may be searched on a coarser one
    ("plate", 40, True),
    ("plate", 128, True),
    ("plate", 128, False),
    ("allen-cahn-2d", 100, True),
    ("tubular-reactor", 7000, True),
    ("chafee-infante", 5000, True),
    ("cavity", 12, True),
    ("cavity", 24, True),
    ("cylinder", 12, True),
)
HEAD = "| Model | n | Coarse n | One simulation | First model | Done | Estimate | Error | Peak GB |\n|" + "---|" * 9


def _row(name, grid, may_coarsen):
    texts = {"plate": PLATE} | {key: entry.text for key, entry in gallery().items()}
    model = nm.equations(texts[name], grid=grid) if name in texts else model_of(nm.benchmark(name, grid=grid))
    model = model if may_coarsen else replace(model, coarsened=None)
    u, t, first = model.setup.inputs[0], np.linspace(0, model.setup.t_end, 501), []
    warm_up()
    start = process_time()
    y = nm.simulate(model, u, t).y
    unit, start = process_time() - start, process_time()
    with listening(lambda text, fraction, partial: partial is None or first.append(process_time() - start)):
        red = nm.reduce(model, "auto", order=10, steps=0)
    done, peak = process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    coarse = next((note.split(" with ")[1].split()[0] for note in red.notes if "coarser grid" in note), "")
    return (
        f"| {name} | {model.order:,} | {coarse} | {unit:.1f} s | {min(first, default=done) / unit:.1f} | "
        f"{done / unit:.0f} ({done:.0f} s) | {red.details['validation_error']:.1e} | "
        f"{nm.relative_error(y, nm.simulate(red.rom, u, t).y):.1e} | {peak:.1f} |"
    )


def _table(cases):
    yield HEAD
    for case in cases:
        with multiprocessing.get_context("forkserver").Pool(1) as pool:  # so that the peak memory is this search's
            yield pool.apply(_row, case)


def quick_search():
    """`auto` with steps=0 at r = 10; times in simulations of the example input"""
    yield from _table(CASES)


def largest():
    """the same for 250,000 states"""
    yield from _table([("plate", 500, True)])

"""python -m tests.speed [NAME ...]: each figure beside its baseline, measured in the same run."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from tests.speed import fitting, flows, large, pages, published, reduction, simulation, trust, typed, unseen

BENCHMARKS = {
    "slider": pages.slider,
    "published": published.redraw,
    "start": pages.start,
    "class": pages.classroom,
    "crowd": pages.crowd,
    "reduced": simulation.reduced,
    "other-reduced": simulation.other_reduced,
    "first": simulation.first,
    "real-time": simulation.real_time,
    "full": simulation.full,
    "beam": simulation.beam,
    "pymor": reduction.against_pymor,
    "bt": reduction.quadratic_bt,
    "samples": reduction.samples,
    "scaling": reduction.scaling,
    "bt-scaling": reduction.bt_scaling,
    "default-scaling": reduction.default_scaling,
    "huge": reduction.huge,
    "typed": typed.building,
    "typed-growth": typed.growth,
    "typed-speed": typed.simulating,
    "typed-integral": typed.integral,
    "unseen": unseen.quick_search,
    "large": large.quick_search,
    "largest": large.largest,
    "automatic": unseen.automatic_settings,
    "estimates": trust.estimates,
    "fitting": fitting.against_scikit_rf,
    "flows": flows.against_fixed_steps,
    "flow-accuracy": flows.accuracy,
    "flow-memory": flows.memory,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n## {name}: {BENCHMARKS[name].__doc__}", flush=True)
    for line in BENCHMARKS[name]():
        print(line, flush=True)

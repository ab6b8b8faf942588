"""Prints the figures of docs/auto.md. Arguments: the names of the cases; all of them by default."""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import numerics as nm
from numerics.progress import listening

T = np.linspace(0, 10, 501)
FIBRE = {"amplitude": 100, "lowest": "-100; 0.05", "highest": "20; 0.05"}
LIMIT_CYCLE = {"amplitude": 20, "lowest": "0; 0.05", "highest": "20; 0.05"}

# name: (benchmark, method, options, whether to pass the bare matrices as an uploaded model would be)
CASES = {
    "chafee-infante": ("chafee-infante", "auto", {"order": 10, "amplitude": 50}, False),
    "rc-ladder": ("rc-ladder", "auto", {"order": 10, "amplitude": 5, "lowest": -1}, False),
    "burgers": ("burgers", "auto", {"order": 10, "amplitude": 1}, False),
    "chafee-infante-plain": ("chafee-infante", "auto", {"order": 10, "amplitude": 50}, True),
    "rc-ladder-plain": ("rc-ladder", "auto", {"order": 10, "amplitude": 5}, True),
    "chafee-infante-cobras": ("chafee-infante", "cobras", {"order": 10, "amplitude": 50}, False),
    "rc-ladder-cobras": ("rc-ladder", "cobras", {"order": 10, "amplitude": 5, "lowest": -1}, False),
    "burgers-cobras": ("burgers", "cobras", {"order": 10, "amplitude": 1}, False),
    "fitzhugh-nagumo-cobras": ("fitzhugh-nagumo", "cobras", {"order": 35, **FIBRE}, False),
    "limit-cycle": ("fitzhugh-nagumo", "auto", {"order": 16, "target": 1e-2, **LIMIT_CYCLE}, False),
    "fitzhugh-nagumo-cobras-20": ("fitzhugh-nagumo", "cobras", {"order": 20, **FIBRE}, False),
}


def measure(case):
    name, method, options, plain = CASES[case]
    fom, start, first = nm.benchmark(name), time.process_time(), []
    with listening(lambda text, fraction, partial: partial and first.append(time.process_time() - start)):
        red = nm.reduce(fom.replace() if plain else fom, method, t_end=10, **options)
    seconds = time.process_time() - start
    errors = [nm.relative_error(nm.simulate(fom, u, T).y, nm.simulate(red.rom, u, T).y) for u in fom.setup.inputs]
    print(
        f"{case}: r = {red.rom.order}, {seconds:.0f} s of CPU", *(f"(first model after {s:.1f} s)" for s in first[:1])
    )
    print("  errors for the benchmark's inputs:", " / ".join(f"{error:.1e}" for error in errors))
    print(*(f"  {note}" for note in red.notes), sep="\n", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        for case in sys.argv[1:] or CASES:
            measure(case)

"""Models that bring no settings, each on three inputs that no method saw."""

import re
from time import process_time

import numpy as np

import numerics as nm
from numerics.equations.gallery import gallery
from numerics.progress import listening
from tests.models import DATA

PAPERS = {
    "chafee-infante": 1,
    "rc-ladder": 1,
    "burgers": 0,
    "fitzhugh-nagumo": 0,
}  # with the input that gives the range
FILES = {
    "other_units.mat": ("1000*(1 + sin(pi*1e6*t))*exp(-2e5*t)", 1e-5),
    "hot_rod.mat": ("5e5*(1 - cos(t/20))", 400),
    "pendulum_chain.mat": ("2.5*sin(0.6t)", 30),
}
PENDULUMS = """
input u
index i in 1..60
q[i]'' = 25*(q[i-1] - 2*q[i] + q[i+1]) - 0.8*q[i]' - sin(q[i])
q[0] = u
q[61] = 0
output y = q[16]
"""
GOOD = 1e-2


def models():
    for name, entry in gallery().items():
        model = nm.equations(entry.text)
        yield name, model, model.setup.inputs[0], model.setup.t_end
    for name, k in PAPERS.items():
        benchmark = nm.benchmark(name)
        yield f"{name}, bare", benchmark.lifted, benchmark.setup.inputs[k], 10
    for name, (u, t_end) in FILES.items():
        if (path := DATA.parent / "cases" / "nonlinear" / name).exists():
            yield name, nm.load(path), (u,), t_end
    yield "the same pendulums, typed", nm.equations(PENDULUMS), ("2.5*sin(0.6t)",), 30


def three_inputs(example):
    """The example, a slower and weaker one, and a mixture with a much slower one. A bias stays as it is."""

    def stretched(u, factor):
        return "(" + re.sub(r"(?<![A-Za-z])t(?![A-Za-z])", f"({factor}*t)", u) + ")"

    varies = [stretched(u, 1) != f"({u})" for u in example]
    slower = [f"0.7*{stretched(u, 0.6)}" if moves else u for u, moves in zip(example, varies, strict=True)]
    mixed = [f"({u} + {stretched(u, 0.37)})/2" for u in example]
    return [list(example), slower, mixed]


def searched(model, example, t_end, order):
    first, start = [], process_time()
    with listening(lambda text, fraction, partial: partial is None or first.append(process_time() - start)):
        result = nm.reduce(model, "auto", order=min(order, model.order - 1), like=example, t_end=t_end, steps=0)
    return result, min(first, default=process_time() - start), process_time() - start


def quick_search(only=""):
    """`auto` with steps=0: its estimate, the worst of three unseen inputs, and processor times at r = 10"""
    yield "| Model | n | Winner at r = 10 | Estimate | Error | First model | Done | Error of 1e-2 at |"
    yield "|---|---|---|---|---|---|---|---|"
    ratios = []
    for name, model, example, t_end in models():
        if only not in name:
            continue
        t, inputs = np.linspace(0, t_end, 501), three_inputs(example)
        outputs, found = [nm.simulate(model, u, t).y for u in inputs], []
        for order in (10, 16, 24):
            result, *times = searched(model, example, t_end, order)
            errors = [
                nm.relative_error(y, nm.simulate(result.rom, u, t).y) for u, y in zip(inputs, outputs, strict=True)
            ]
            ratios += [error / result.details["validation_error"] for error in errors]
            found.append((result, max(errors), times))
            if max(errors) <= GOOD or order >= model.order:
                break
        (result, error, times), (last, least, _) = found[0], found[-1]
        reach = f"r = {last.rom.order}" + f" gives {least:.1e}" * (len(found) > 1 or least > GOOD)
        yield (
            f"| {name} | {model.order} | {result.details['winner']} | {result.details['validation_error']:.1e} | "
            f"{error:.1e} | {times[0]:.1f} s | {times[1]:.1f} s | {reach} |"
        )
    yield f"\nThe error exceeded three times the estimate in {sum(r > 3 for r in ratios)} of {len(ratios)} runs."
    yield f"{sum(map(np.isinf, ratios))} runs diverged."


def automatic_settings():
    """Errors with a benchmark's stored settings / with automatic ones on its bare matrices, for its two inputs"""
    methods, t = ("bt", "tqb-irka", "krylov", "loewner", "quadbt", "cobras"), np.linspace(0, 10, 501)
    yield f"| Model | {' | '.join(methods)} |\n|---|{'---|' * len(methods)}"
    for name in PAPERS:
        benchmark = nm.benchmark(name)
        by_hand = {method: nm.reduce(benchmark, method).rom for method in methods}
        for k, u in enumerate(benchmark.setup.inputs[:2], 1):
            y, cells = nm.simulate(benchmark, u, t).y, []
            for method in methods:
                automatic = nm.reduce(benchmark.lifted, method, benchmark.setup.order, like=u, t_end=10).rom
                errors = (nm.relative_error(y, nm.simulate(rom, u, t).y) for rom in (by_hand[method], automatic))
                cells.append(" / ".join(f"{error:.0e}" for error in errors))
            yield f"| {name}, input {k} | {' | '.join(cells)} |"

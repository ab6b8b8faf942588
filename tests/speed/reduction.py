"""Reduction against pyMOR, against dense Lyapunov solves, and against itself on more states."""

import itertools
import multiprocessing
import resource
import sys
from functools import cache

import numpy as np
import scipy.linalg as la

import numerics as nm
from numerics.methods import METHODS
from tests.models import T, dense, response_distance
from tests.samplers import Blind
from tests.speed.clock import best_of

# The automatic search is cut short: its refinement works on the reduced model, whatever n is.
OPTIONS = {"auto": {"steps": 2}}
PLAIN_ROD = """
input u = 5*sin(3t)^2
time 0..5
space x in 0..1
v' = 0.1*v_xx - v^3 + u*exp(-20*(x - 0.3)^2)
at x = 0, x = 1: v = 0
output y = v(0.7)
"""


def against_pymor():
    """linear bt and irka on the heat model, r = 10"""
    from pymor.core.logger import set_log_levels
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import IRKAReductor

    set_log_levels({"pymor": "ERROR"})
    reductors = {
        "bt": lambda fom: BTReductor(fom).reduce(10),
        "irka": lambda fom: IRKAReductor(fom).reduce(10, tol=1e-5),
    }
    for n in (1000, 10_000):
        fom = nm.benchmark("heat", grid=n)
        for name, reductor in reductors.items():
            theirs, their_rom = best_of(2, lambda f=fom, r=reductor: r(nm.to_pymor(f)))
            ours, result = best_of(3, lambda f=fom, m=name: nm.reduce(f.replace(), m, 10))
            errors = [nm.h2_error(fom, rom) for rom in (nm.from_pymor(their_rom), result.rom)]
            yield (
                f"{name:4} n = {n:5}: pyMOR {theirs:.2f} s (H2 error {errors[0]:.3e}), ours {ours:.3f} s "
                f"({errors[1]:.3e}): {theirs / ours:.1f}× faster"
            )


def quadratic_bt():
    """QB bt at n = 1000 against four dense Lyapunov solves, without their constant terms"""
    for name in ("rc-ladder", "burgers", "chafee-infante"):
        fom = nm.benchmark(name)
        A = dense(fom.shifted(0.01).A)
        terms = [(A, -fom.B @ fom.B.T), (A.T, -fom.C.T @ fom.C)] * 2
        theirs, _ = best_of(1, lambda terms=terms: [la.solve_continuous_lyapunov(*pair) for pair in terms])
        ours, _ = best_of(3, lambda name=name: nm.reduce(nm.benchmark(name), "bt"))
        yield f"{name:15} dense {theirs:.1f} s, ours {ours:.2f} s: {theirs / ours:.1f}× faster"


def samples():
    """QuadBT from a sampler that hides its matrices, against bt; r = 10, errors for the first two inputs"""
    for name in ("rc-ladder", "burgers", "chafee-infante"):
        model = nm.benchmark(name)
        own = {key: value for key, value in model.setup.good_settings("bt").items() if key in ("gamma", "shift")}

        def errors(rom, model=model):
            return " / ".join(f"{response_distance(model, rom, u[0], T):.1e}" for u in model.setup.inputs[:2])

        baseline, exact = best_of(1, lambda model=model: nm.reduce(model, "bt", 10))
        yield f"{name:15} bt {baseline:.1f} s, errors {errors(exact.rom)}"
        for noise, options in ((0, {}), (0, {"nodes": 30, "inner_nodes": 24, "rank": 20}), (1e-3, {})):
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                seconds, peak, found = pool.apply(_from_samples, (name, noise, own | options))
            yield (
                f"  noise {noise:g} {options}: {found.details['samples']:,} samples, {seconds:.0f} s, {peak:.2f} GB, "
                f"r = {found.rom.order}, errors {errors(found.rom)}"
            )


def _from_samples(name, noise, options):
    seconds, result = best_of(1, lambda: nm.reduce(Blind(nm.benchmark(name).lifted, noise), "quadbt", 10, **options))
    return seconds, _peak(), result


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def _reduce(name, grid, method, repeats):
    options = OPTIONS.get(method, {})
    if "gamma" in METHODS[method].options.declared():  # the same on every grid: a finer one would search for it
        options = {"gamma": nm.benchmark(name).setup.good_settings(method)["gamma"]}
    seconds, result = best_of(repeats, lambda: nm.reduce(nm.benchmark(name, grid=grid), method, 10, **options))
    return seconds, _peak(), result.rom


def _alone(*arguments):
    """In a process of its own, so that the peak memory is this reduction's."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(_reduce, arguments)


@cache
def _reference(name, grid):
    fom = nm.benchmark(name, grid=grid)
    return fom.setup.inputs[0], nm.simulate(fom, fom.setup.inputs[0], T).y


def _error(name, grid, rom):
    u, y = _reference(name, grid)
    return nm.relative_error(y, nm.simulate(rom, u, T).y)


def scaling():
    """from 1000 to 10,000 states, r = 10"""
    for name in ("rc-ladder", "chafee-infante"):
        for method in (name for name in METHODS if name != "vector-fitting"):
            repeats = 1 if method in ("auto", "cobras") else 2
            (short, _, small), (long, peak, large) = _alone(name, 500, method, repeats), _alone(name, 5000, method, 1)
            yield (
                f"{name:15} {method:9} {short:6.2f} s → {long:6.2f} s: {long / short:4.1f}×, {peak:.2f} GB, "
                f"error {_error(name, 500, small):.1e} → {_error(name, 5000, large):.1e}"
            )


def bt_scaling():
    """the same for bt alone"""
    for name in ("rc-ladder", "burgers", "chafee-infante"):
        grid = 1000 if name == "burgers" else 500  # the others have two states per point
        (short, _, _), (long, peak, _) = _alone(name, grid, "bt", 3), _alone(name, 10 * grid, "bt", 2)
        yield f"{name:15} {short:6.2f} s → {long:6.2f} s: {long / short:4.1f}×, {peak:.2f} GB"


def _by_default(name, grid, method):
    """Seconds, peak memory and the error for the first example. What a process does once is done beforehand."""

    def model(grid):
        return nm.equations(PLAIN_ROD, grid=grid) if name == "typed rod" else nm.benchmark(name, grid=grid).model

    nm.reduce(model(20), method, 4, gamma="auto")
    models = [model(grid) for _ in range(3 if grid <= 1000 else 1)]
    seconds, result = best_of(len(models), lambda: nm.reduce(models.pop(), method, 10))
    peak, fom = _peak(), model(min(grid, 10_000))
    u, t = fom.setup.inputs[0], np.linspace(0, fom.setup.t_end, 201)
    return seconds, peak, nm.relative_error(nm.simulate(fom, u, t, rtol=1e-7).y, nm.simulate(result.rom, u, t).y)


def default_scaling():
    """1000, 10,000 and 100,000 states with default options, which search for γ where none is stored; r = 10"""
    grids = {"chafee-infante": 500, "typed rod": 500, "rc-ladder": 500, "burgers": 1000, "fitzhugh-nagumo": 333}
    for (name, grid), method in itertools.product(grids.items(), ("tqb-irka", "bt")):
        found = []
        for factor in (1, 10, 100):
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                found.append(pool.apply(_by_default, (name, factor * grid, method)))
        (a, b, c), peaks, errors = zip(*found, strict=True)
        yield (
            f"{name:15} {method:8} {a:.2f} s → {b:.1f} s → {c:.0f} s: {b / a:.1f}× and {c / b:.1f}×, "
            f"{peaks[-1]:.1f} GB, errors {' → '.join(f'{error:.1e}' for error in errors)}"
        )


def huge():
    """100,000 states of Chafee–Infante, r = 10; the error is against the model with 10,000"""
    for method in ("krylov", "loewner", "tqb-irka"):
        seconds, peak, rom = _alone("chafee-infante", 50_000, method, 1)
        yield (
            f"{method:9} {seconds:.1f} s, {peak:.2f} GB, error {np.nan_to_num(_error('chafee-infante', 5000, rom)):.1e}"
        )

"""Random methods, orders and options on random systems and the benchmarks: a finite model or a named failure."""

import numpy as np
import param
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.benchmarks import BENCHMARKS
from numerics.methods import METHODS
from numerics.options import Input, Interval, Points
from tests.flows import FLOWS
from tests.models import random_system


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def any_system(rng):
    if rng.random() < 0.35:
        return nm.benchmark(pick(rng, [name for name in BENCHMARKS if name not in FLOWS]), grid=int(rng.integers(3, 8)))
    n, m, p = (int(rng.integers(1, top)) for top in (9, 3, 3))
    terms = "".join(letter for letter in "NHM" if rng.random() < 0.5)
    system = random_system(n, m, p, terms, int(rng.integers(1000)), rng.random() < 0.3, pick(rng, [0.01, 0.3, 30]))
    oddities = [
        {},
        {},
        {},
        {"A": -system.A},
        {"A": 0 * system.A},
        {"A": sp.csr_array(system.A)},
        {"A": -np.eye(n) + np.eye(n, k=1)},
        {"A": 1e8 * system.A},
        {"B": 0 * system.B},
        {"C": 0 * system.C},
        {"B": 1e-12 * system.B},
        {"E": np.diag(np.arange(n) > 0)},
    ]
    return system.replace(**pick(rng, oddities))


def any_value(rng, parameter):
    if isinstance(parameter, param.Selector):
        return pick(rng, parameter.objects)
    if isinstance(parameter, param.Boolean):
        return bool(rng.random() < 0.5)
    if isinstance(parameter, Points):
        return pick(
            rng,
            [
                *parameter.keywords,
                list(rng.standard_normal(rng.integers(1, 14)) * pick(rng, [1, 1j, 1e6 + 1j])),
                [0],
                [-1],
            ],
        )
    if isinstance(parameter, Interval):
        return tuple(np.sort(10 ** rng.uniform(-6, 6, 2)))
    if isinstance(parameter, Input):
        return pick(rng, ["0", "1", "1000*sin(t)", ["1", "step(t - 1)"]])
    if isinstance(parameter, param.Integer):
        return int(rng.integers(parameter.bounds[0], min(parameter.bounds[1], 9) + 1))
    low, high = getattr(parameter, "bounds", None) or (0.1, 10)
    return float(np.clip(10 ** rng.uniform(-4, 2), low, high))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(150))
def test_a_finite_model_or_a_named_failure(seed):
    rng = np.random.default_rng(seed)
    system, method = (
        any_system(rng),
        pick(rng, [name for name in METHODS if name not in ("auto", "cobras", "opinf") or seed % 5 == 0]),
    )
    options = {name: any_value(rng, p) for name, p in METHODS[method].options.declared().items() if rng.random() < 0.35}
    options |= {"auto": {"steps": 1}, "quadbt": {"nodes": 6} if options.get("route") == "sample" else {}}.get(
        method, {}
    )
    order, failure = int(rng.integers(1, min(system.order, 12) + 2)), ""
    try:
        rom = nm.reduce(system, method, order, **options).rom
        assert 1 <= rom.order <= order
        assert np.isfinite(rom.poles()).all()
        run = nm.simulate(rom, ["sin(t)"] * system.inputs, np.linspace(0, 1, 11))
        assert np.isfinite(run.y).all() if run.ok else " at t = " in run.message
    except nm.InputError as error:
        failure = str(error)
    assert "holds NaN" not in failure  # that would blame a matrix that the user never gave
    assert "infinite value" not in failure

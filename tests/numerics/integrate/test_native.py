"""Machine code against NumPy, against the same routines run as plain Python, and against SciPy's integrators."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.arrays import dense
from numerics.expressions.formula import parse
from numerics.expressions.functions import OPERATIONS
from numerics.expressions.signal import Formula, Measured
from numerics.expressions.tree import apply, argument
from numerics.integrate import stepping
from numerics.integrate.compiled import algebra, bdf, equations, program, radau, resolvent
from numerics.integrate.compiled.ode import CompiledODE, Status, StepControl
from numerics.integrate.compiler import machine
from numerics.integrate.compiler.language import Floats, padded, rows, zeros
from numerics.integrate.failures import Kind
from numerics.progress import listening
from numerics.systems.interface import NonlinearSystem
from numerics.systems.lowered.form import lowered
from numerics.systems.lowered.odes import equations_of
from numerics.systems.terms import Term

pytestmark = pytest.mark.skipif(not machine.is_available(), reason="llvmlite is not installed")
T = np.linspace(0, 3, 31)


@pytest.fixture(params=["compiled", "as Python"])
def run(request):
    """As Python, an index beyond its array is an error."""
    return machine.run if request.param == "compiled" else lambda routine, *arguments: routine(*arguments)


def everything(n, mass=False):
    """Every kind of term, with two inputs. It is banded, but its states are shuffled."""
    rng = np.random.default_rng(n)
    order = rng.permutation(n)

    def band(size, diagonal=0.0):
        offsets = [k for k in (-2, 0, 1) if abs(k) < n]
        diagonals = [size * rng.normal(size=n - abs(k)) + diagonal * (k == 0) for k in offsets]
        return sp.diags_array(diagonals, offsets=offsets, format="csr")[order][:, order]

    i, j = band(1).nonzero()
    H = sp.csr_array((0.05 * rng.normal(size=len(i)), (i, i * n + j)), shape=(n, n * n))
    B, C, (x0, constant) = rng.normal(size=(n, 2)), rng.normal(size=(2, n)), rng.normal(size=(2, n))
    E = band(0.1, 2) if mass else None
    core = nm.QBSystem(band(1, -6), B, C, E=E, H=H, N=[band(0.2), band(0.2)], x0=x0, constant=constant)
    f = apply("*", apply("tanh", argument(0)), apply("cos", argument(1)))
    P, Q = sp.vstack([sp.eye_array(n), band(1)], format="csr"), rng.normal(size=(2 * n, 2))
    one = Term(np.eye(n, 1), apply("sin", argument(0)), np.eye(1, n))
    return NonlinearSystem(core, (Term(sp.eye_array(n, format="csr"), f, P, Q, rng.normal(size=2 * n)), one))


SYSTEMS = pytest.mark.parametrize(("n", "mass"), [(1, False), (8, False), (13, True), (65, False), (65, True)])


@pytest.mark.parametrize("kind", OPERATIONS)
@pytest.mark.parametrize("count", [1, 11])
def test_every_operation_agrees_with_numpy(kind, count):
    a, b = np.array([[0.3, -2, 0, 7, 1e3, -0.5, np.nan, np.inf, 1, 2, 3], [1.5, 3, 0, -1, 2, 0.5, 1, 1, np.nan, 2, 0]])
    operands = (a[:count], b[:count])[: OPERATIONS[kind].arity]
    assembler, tree = program.Assembler(), apply(kind, *map(argument, range(len(operands))))
    (result,) = assembler.trees([tree], [assembler.constant(values) for values in operands], count)
    machine.run(program.execute, assembler.program(), w := assembler.workspace())
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(w[result : result + count], OPERATIONS[kind].array(*operands), rtol=1e-14)


@pytest.mark.parametrize("n", [1, 8, 19])
def test_inversion_pivots(run, n):
    A = np.random.default_rng(0).normal(size=(n, n)) * (1 - np.eye(n) * (n > 1))
    run(algebra.invert, flat := rows(A.T), n, padded(n), np.zeros(n, np.int64), zeros(n))
    np.testing.assert_allclose(flat.reshape(n, -1)[:, :n].T @ A, np.eye(n), atol=1e-11)


@pytest.mark.parametrize("width", [0, 1, 4])
def test_band_solves_pivot(run, width):
    n, rng = 14, np.random.default_rng(0)
    A = np.triu(np.tril(rng.normal(size=(n, n)), width), -width) * (1 - np.eye(n) * (width > 0))
    band, pivots, B = zeros(n * (3 * width + 1)), np.zeros(2 * n, np.int64), rng.normal(size=(n, 9))
    band[algebra.band_index(*A.nonzero(), width)] = A[A.nonzero()]
    run(algebra.factor_band, band, n, width, pivots)
    run(algebra.solve_band, band, n, width, pivots, x := B[:, 0].copy())
    np.testing.assert_allclose(A @ x, B[:, 0], atol=1e-9)
    run(resolvent._solve, band, n, width, pivots, X := rows(B), 16)
    np.testing.assert_allclose(A.T @ X.reshape(n, -1)[:, :9], B, atol=1e-9)


@SYSTEMS
def test_right_hand_side_and_jacobian_are_the_systems(run, n, mass):
    system, u = everything(n, mass), np.array([0.3, -0.7])
    data, x = equations_of(system), np.cos(np.arange(n))
    order = lowered(system).band.order if data.is_band else np.arange(n)
    w, f, entries = data.blank.copy(), zeros(n), zeros(data.entries)
    w[n : n + 2] = u
    run(equations.rhs, data, x[order], w, f)
    run(equations.jacobian, data, w, entries)
    assert bool(data.is_band) == (n > 60)
    if data.is_band:
        i, j = np.indices((n, n))
        J = entries[algebra.band_index(i, j, data.width)] * (abs(i - j) <= data.width)
    else:
        system, J = system.explicit(), entries.reshape(n, -1)[:, :n].T
    np.testing.assert_allclose(f[:n], system.rhs(x, u)[order], atol=1e-12)
    np.testing.assert_allclose(J, dense(system.jacobian(x, u))[order][:, order], atol=1e-12)


@pytest.mark.parametrize(("n", "mass"), [(3, False), (61, True)])
@pytest.mark.parametrize(("module", "kind"), [(bdf, bdf.BDF), (radau, radau.Radau)])
def test_a_stepper_does_as_plain_python_what_it_does_compiled(module, kind, n, mass):
    data, inputs = (
        equations_of(everything(n, mass)),
        equations.compiled_inputs((Formula(parse("t")), Measured([0, 1], [1, 2]))),
    )
    results = []
    for advance in (module.advance, partial(machine.run, module.advance)):
        control = StepControl.of(np.ones(n), T[:2], 1e-3, 1e-3, 1)
        assert advance(kind.of(control, n), CompiledODE.of(data, inputs, 0.0, is_complex=True), 999) == Status.FINISHED
        results.append(control.results(n))
    np.testing.assert_allclose(*results, rtol=1e-9)


@SYSTEMS
@pytest.mark.parametrize("is_compiled", [True, False])
def test_radau_agrees_with_bdf(n, mass, is_compiled, monkeypatch):
    u = ["sin(3t) + step(t - 1)", "cos(t)"]
    expected = nm.simulate(everything(n, mass), u, T, states=True, rtol=1e-11).x
    monkeypatch.setattr(stepping, "RINGING", 0)
    monkeypatch.setattr(machine, "is_available", lambda: is_compiled)
    np.testing.assert_allclose(nm.simulate(everything(n, mass), u, T, states=True, rtol=1e-7).x, expected, atol=2e-6)


@SYSTEMS
def test_results_agree_with_those_of_a_machine_without_llvmlite(n, mass, monkeypatch):
    system, u = everything(n, mass), ["sin(3t) + step(t - 1)", Measured([0.5, 0.77, 1.2, 2], [1, -2, 1, 0])]
    compiled = nm.simulate(system, u, T, states=True)
    np.testing.assert_array_equal(nm.simulate(everything(n, mass), u, T).y, compiled.y)
    monkeypatch.setattr(machine, "is_available", lambda: False)
    monkeypatch.setattr(machine, "compiled", None)
    np.testing.assert_allclose(compiled.x, nm.simulate(system, u, T, states=True, rtol=1e-11).x, atol=1e-8)


def test_a_very_stiff_model_meets_its_published_values():
    """Robertson's reaction at t = 40."""
    H = np.zeros((3, 3, 3))
    H[:, 1, 2], H[:, 1, 1] = [1e4, -1e4, 0], [0, -3e7, 3e7]
    system = nm.QBSystem([[-0.04, 0, 0], [0.04, 0, 0], [0, 0, 0]], np.zeros((3, 1)), np.eye(3), H=H, x0=[1, 0, 0])
    np.testing.assert_allclose(nm.simulate(system, "0", [40]).y[:, 0], [0.7158271, 9.185535e-6, 0.2841637], rtol=1e-6)


def test_a_long_run_reports_and_can_be_cancelled():
    def listener(text, fraction, partial):
        raise KeyboardInterrupt(fraction)

    system = nm.QBSystem([[0, 100], [-100, 0]], [0, 100], [1, 0], H=1e-3 * np.ones((2, 2, 2)))
    with listening(listener), pytest.raises(KeyboardInterrupt) as stop:
        nm.simulate(system, "1", [30])
    assert 0 < stop.value.args[0] < 0.5


def test_slow_growth_is_a_divergence_whatever_the_output_times():
    for t in (np.linspace(0, 40, 4001), np.array([40.0])):
        run = nm.simulate(nm.QBSystem(1, 0, 1, H=[[1e-30]], x0=[1]), "0", t)
        assert (run.failure.kind, run.failure.time) == (Kind.DIVERGED, pytest.approx(np.log(41e8), abs=0.1))


def routine(x: Floats) -> None:
    x[0] = [1, 2]


def test_what_a_kernel_cannot_hold_is_named():
    with pytest.raises(SyntaxError, match=r"cannot hold: \[1, 2\]"):
        machine.run(routine, zeros(1))
    with pytest.raises(TypeError, match="contiguous arrays of float64"):
        machine.run(algebra.copy, np.arange(3), 3, zeros(3))


def test_llvmlite_is_neither_imported_early_nor_needed():
    code = """
import sys
from functools import partial
import numerics as nm
assert "llvmlite" not in sys.modules
sys.modules["llvmlite"] = None
assert abs(nm.simulate(nm.QBSystem(0, 1, 1, H=[[-1.0]]), "1", [1]).y[0, 0] - 0.76159415596) < 1e-8  # tanh 1
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[3])

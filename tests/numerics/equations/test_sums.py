"""Integrals, means and point values within a field's equation, against dense equations that are written by hand."""

import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import numerics as nm
from numerics.arrays import dense
from numerics.expressions.signal import as_signals
from numerics.integrate.compiled.ode import CompiledODE
from numerics.integrate.compiler import machine
from numerics.integrate.compiler.language import rows
from numerics.integrate.stepping import RINGING
from numerics.systems.lowered.form import lowered
from numerics.systems.lowered.odes import ode_of
from numerics.training.covariances import gradients

ROD = """
input u = 1 + sin(3t)
time 0..1
space x in 0..1 with 61 points
v' = 0.1*v_xx + u*x + {}
at x = 0, x = 1: v_x = 0
v(x, 0) = 0.5 + 0.3*cos(pi*x)
output y = v(1)
"""
TIMES = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Rod:
    """The equations of ROD with the trapezoidal rule I, for which `term(v, I, x, u, t)` is the missing term."""

    term: Callable
    points: int

    def rhs(self, v, u, t=0.0):
        x, h = np.linspace(0, 1, self.points), 1 / (self.points - 1)
        curvature = np.diff(np.r_[v[1], v, v[-2]], 2) / h**2
        return 0.1 * curvature + u * x + self.term(v, lambda f: h * (f.sum() - (f[0] + f[-1]) / 2), x, u, t)

    def jacobian(self, v, u, t=0.0):
        return np.array([self.rhs(v + 1e-30j * e, u, t).imag / 1e-30 for e in np.eye(len(v))]).T

    def states(self):
        start = 0.5 + 0.3 * np.cos(np.pi * np.linspace(0, 1, self.points))
        f, J = (lambda t, v, g=g: g(v, 1 + np.sin(3 * t), t) for g in (self.rhs, self.jacobian))
        return solve_ivp(f, (0, 1), start, "LSODA", TIMES, jac=J, rtol=1e-10, atol=1e-12).y


TERMS = {
    "-v*integral(v^2)": lambda v, I, x, u, t: -v * I(v**2),
    "-2*mean(v)": lambda v, I, x, u, t: -2 * I(v),
    "v*(1 - integral(x*v))": lambda v, I, x, u, t: v * (1 - I(x * v)),
    "-u*x*integral(v)": lambda v, I, x, u, t: -u * x * I(v),
    "x*exp(-mean(v)) - mean(v)^2": lambda v, I, x, u, t: x * np.exp(-I(v)) - I(v) ** 2,
    "-v^3 + mean(v^3) - integral(u*v^2)*v": lambda v, I, x, u, t: -(v**3) + I(v**3) - u * I(v**2) * v,
    "exp(v)/integral(exp(v))^2": lambda v, I, x, u, t: np.exp(v) / I(np.exp(v)) ** 2,
    "-v*sqrt(mean((v - mean(v))^2))": lambda v, I, x, u, t: -v * np.sqrt(I((v - I(v)) ** 2)),
    "sin(v*integral(log(v + integral(v^2))))": lambda v, I, x, u, t: np.sin(v * I(np.log(v + I(v**2)))),
    "-v*integral(sin(v - u))": lambda v, I, x, u, t: -v * I(np.sin(v - u)),
    "-v*v(0.5) - v(0)^3": lambda v, I, x, u, t: -v * v[len(v) // 2] - v[0] ** 3,
    "-v*integral(v^2*v(1))": lambda v, I, x, u, t: -v * I(v**2) * v[-1],
    "-v^3*integral(v^2)": lambda v, I, x, u, t: -(v**3) * I(v**2),
}
LINEAR = [*TERMS][1:5]  # linear sums, which only a fine grid keeps apart
IN_TIME = {"-v*integral(cos(x - 4t)*v^2)": lambda v, I, x, u, t: -v * I(np.cos(x - 4 * t) * v**2)}


def model_of(term, points):
    return nm.equations(ROD.format(term), grid=points)


@pytest.mark.parametrize("points", [41, 221])
@pytest.mark.parametrize("term", TERMS)
def test_equations_and_derivatives_are_those_written_by_hand(term, points):
    model, rod, u = model_of(term, points), Rod(TERMS[term], points), np.array([0.7])
    system = model.original
    v = system.x0 + 0.1 * np.sin(np.arange(points) / 9)
    assert system.order == points
    assert np.allclose(system.rhs(v, u), rod.rhs(v, 0.7), rtol=0, atol=1e-9)
    assert np.allclose(dense(system.jacobian(v, u)), rod.jacobian(v, 0.7), rtol=0, atol=1e-9)
    assert np.allclose(system.input_jacobians(v, u)[0][:, 0], rod.rhs(v, 0.7 + 1e-30j).imag / 1e-30)
    linear, resolvent = system.linearized(v), 2j * np.eye(points) - rod.jacobian(v, 0.0)
    assert np.allclose(linear.transfer_function(2j), np.linalg.solve(resolvent, linear.B)[-1])
    if model.lifting is not None:
        f, lift = system.rhs(v, u), model.lifting.lift
        rates = (lift(v + 1e-7 * f) - lift(v - 1e-7 * f)) / 2e-7
        assert np.allclose(model.lifted.rhs(lift(v), u), rates, rtol=0, atol=1e-6 * abs(rates).max())


@pytest.mark.parametrize(
    ("term", "points"), [*((term, 41) for term in TERMS | IN_TIME), *((term, 221) for term in LINEAR)]
)
def test_simulation_is_that_of_the_equations_written_by_hand(term, points):
    model, expected = model_of(term, points), Rod((TERMS | IN_TIME)[term], points).states()
    for u in ("1 + sin(3t)", lambda t: 1 + np.sin(3 * t)):  # in machine code, and in NumPy
        assert np.allclose(nm.simulate(model, u, TIMES, states=True).x[:points], expected, rtol=0, atol=1e-6)


PLATE = """
input u = sin(3t)
time 0..1
space x in 0..1 with 24 points
space y in 0..1 with 24 points
periodic x, y
v' = 0.05*(v_xx + v_yy) + u*cos(2*pi*x) - v*integral(v^2) + mean(v) - v*v(0.5, 0.5)
v(x, y, 0) = 1 + 0.5*sin(2*pi*y)
output corner = v(0, 0)
"""


def test_plate_is_that_written_by_hand():
    model, (x, y) = nm.equations(PLATE), np.indices((24, 24)) / 24

    def rhs(t, v):
        v = v.reshape(24, 24)
        curvature = 24**2 * (sum(np.roll(v, way, axis) for way in (1, -1) for axis in (0, 1)) - 4 * v)
        local = 0.05 * curvature + np.sin(3 * t) * np.cos(2 * np.pi * x)
        return (local - v * np.mean(v**2) + v.mean() - v * v[12, 12]).ravel()

    expected = solve_ivp(rhs, (0, 1), (1 + 0.5 * np.sin(2 * np.pi * y)).ravel(), t_eval=TIMES, rtol=1e-10, atol=1e-10).y
    assert np.allclose(nm.simulate(model, "sin(3t)", TIMES, states=True).x, expected, rtol=0, atol=1e-6)


def test_long_sums_within_outputs_and_ordinary_equations():
    more = (
        "T' = -T*integral(v^2)\ninitial T = 1\noutput a = sqrt(mean(v^2))\noutput b = mean(v)^2\noutput c = 1/mean(v^4)"
    )
    system, x = nm.equations(ROD.format("-T*v") + more, grid=6001).original, np.linspace(0, 1, 6001)
    state = np.r_[1 + x, 3.0]
    assert np.allclose(system.output(state[:, None], np.zeros((1, 1)))[:, 0], [2, (7 / 3) ** 0.5, 9 / 4, 5 / 31])
    assert system.rhs(state, np.zeros(1))[-1] == pytest.approx(-7)


def test_largest_value_within_a_field():
    system, rod = model_of("-v/max(v)", 41).original, Rod(lambda v, *_: -v / v[np.argmax(v.real)], 41)
    assert np.allclose(dense(system.jacobian(system.x0, np.ones(1))), rod.jacobian(system.x0, 1.0))
    assert np.allclose(nm.simulate(system, "1 + sin(3t)", TIMES, states=True).x, rod.states(), atol=1e-6)


def test_lifting_has_no_variable_for_an_integral():
    assert [model_of(term, 300).lifted.order for term in ("-v*integral(v^2)", "-v*integral(v)")] == [600, 300]


def test_functions_of_place_and_time_stay_within_their_integral():
    (term,) = model_of(*IN_TIME, 100).original.terms
    assert [each.points for each in term.walk()] == [100, 100]


def test_beam_keeps_its_band():
    beam = nm.equations("""
        input F = 150*sin(18t)
        space x in 0..1 with 60 points
        w'' = -w_xxxx + 6*integral(w_x^2)*w_xx - 1.5*w' + F*exp(-50*(x - 0.3)^2)
        at x = 0, x = 1: w = 0, w_x = 0
        output mid = w(0.5)""")
    form, t = lowered(beam.original), np.linspace(0, 0.4, 21)
    assert (form.band.width, form.rank) == (4, 1)
    assert ode_of(beam.original, []).ringing * t[-1] > RINGING  # so the complex solves of Radau's method are tried
    h, x = 1 / 61, np.linspace(0, 1, 62)[1:-1]

    def rhs(t, z):
        w = np.r_[z[0], 0, z[:60], 0, z[59]]
        stretch = h * np.sum(((w[2:] - w[:-2]) / (2 * h)) ** 2)
        force = 150 * np.sin(18 * t) * np.exp(-50 * (x - 0.3) ** 2)
        return np.r_[z[60:], -np.diff(w, 4) / h**4 + 6 * stretch * np.diff(w[1:-1], 2) / h**2 - 1.5 * z[60:] + force]

    expected = solve_ivp(rhs, (0, 0.4), np.zeros(120), "DOP853", t, rtol=1e-9, atol=1e-11).y[:60]
    assert np.allclose(nm.simulate(beam, "150*sin(18t)", t, states=True).x[:60], expected, rtol=0, atol=1e-7)


NESTED = "sin(v*integral(log(v + integral(v^2))))"


@pytest.mark.parametrize("is_compiled", [True, False])
@pytest.mark.parametrize("points", [41, 221])
@pytest.mark.parametrize("term", [NESTED, "-v*integral(v^2*v(1))", "-u*x*integral(v)"])
def test_adjoint_is_that_of_the_equations_written_by_hand(term, points, is_compiled, monkeypatch):
    if not is_compiled:
        monkeypatch.setattr(machine, "is_available", lambda: False)
    system, rod, t = model_of(term, points).original, Rod(TERMS[term], points), np.array([0.0, 0.5])
    weights, X = np.ones((2, 1, 1)), np.column_stack([system.x0] * 2)
    found = gradients(system, lambda t: np.full((1, len(t)), 0.7), t, X, weights)[0, :, 0]
    c, g = 1 - 0.5**0.5, np.eye(points)[-1]  # one step of the scheme with two stages
    R = np.linalg.inv(np.eye(points) - 0.5 * c * rod.jacobian(system.x0, 0.7)).T
    assert np.allclose(found, R @ (g + (1 / c - 1) * (R @ g - g)), rtol=0, atol=1e-10)


@pytest.mark.parametrize("points", [41, 221])
@pytest.mark.parametrize("term", [NESTED, "-v*sqrt(mean((v - mean(v))^2))", "-v*v(0.5) - v(0)^3"])
@pytest.mark.filterwarnings("ignore:invalid value")  # in the lanes beyond the last point
def test_steppers_solve_with_the_whole_jacobian(term, points):
    """A wrong one would only slow Newton's method down."""
    system, rod = model_of(term, points).original, Rod(TERMS[term], points)
    ode, b = ode_of(system, [as_signals(0.7, 1, 1.0)[0].at]), np.cos(np.arange(2.0 * points))
    x, J = ode.ordered(system.x0), ode.ordered(ode.ordered(rod.jacobian(system.x0, 0.7)).T).T
    assert np.allclose(dense(ode.jacobian_matrix(x, 0.0)), J)
    if (data := ode.compiled()) is not None:
        own = CompiledODE.of(*data, 0.0, is_complex=True)
        (sides, out), matrix = (rows(b.reshape(2, -1)) for _ in range(2)), np.eye(points) - 0.3 * J
        own.rhs(0.0, rows(x), out)
        own.linearise()
        own.factor(0.3)
        own.solve(sides, out)
        assert np.allclose(matrix @ out[:points], b[:points])
        own.factor_complex(0.3, 2.0)
        own.solve_complex(sides, out)
        found = out[:points] + 1j * out[own.stride :][:points]
        assert np.allclose(matrix @ found + 2j * found, b[:points] + 1j * b[points:])


@pytest.mark.parametrize("method", ["pod", "pod-deim", "cobras", "bt", "krylov"])
def test_reduced_models_follow_the_equations_written_by_hand(method):
    term = "-v*integral(v^2)"
    rom = nm.reduce(model_of(term, 221), method, order=8).rom
    assert np.allclose(nm.simulate(rom, "1 + sin(3t)", TIMES).y[0], Rod(TERMS[term], 221).states()[-1], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["exact", "deim"])
def test_reduced_sums_need_few_points(terms):
    model = model_of("-v*integral(v^2)", 500)
    whole, few = (nm.reduce(model, "cobras", order=6, terms=how).rom for how in ("full", terms))
    assert max(each.points for term in few.terms for each in term.walk()) <= 28
    assert np.allclose(*(nm.simulate(rom, "1 + sin(3t)", TIMES).y for rom in (whole, few)), atol=1e-5)


@pytest.mark.slow
def test_memory_is_linear_in_the_grid():
    def peak(points):
        tracemalloc.start()
        model = model_of("-v*integral(v^2) - mean(v)", points)
        assert nm.simulate(model, "1 + sin(3t)", TIMES).ok
        assert len(model.poles(3)) == 3
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(50)
    assert peak(5000) < 6 * peak(1000)


@pytest.mark.parametrize("extension", ["mat", "npz", "zip"])
@pytest.mark.parametrize("term", [NESTED, "-v*sqrt(mean((v - mean(v))^2))", "-(1 + u + v)*mean(v)"])
def test_files_keep_the_sums(term, extension, tmp_path):
    system = nm.equations(ROD.format(term) + "output z = mean(v)^2", grid=221).original
    nm.save(system, path := tmp_path / f"rod.{extension}")
    loaded, x, u = nm.load(path), system.x0, np.array([0.7])
    assert path.stat().st_size < 4 * 221**2
    assert (loaded.kind, loaded.order) == (system.kind, 221)
    assert np.allclose(loaded.rhs(x, u), system.rhs(x, u))
    assert np.allclose(loaded.output(x[:, None], u[:, None]), system.output(x[:, None], u[:, None]))

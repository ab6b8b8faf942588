"""A lifting is exact, small and stable, or says why it does not exist."""

import pickle
import random

import numpy as np
import pytest

import numerics as nm
from numerics.arrays import dense
from numerics.equations.build import build
from numerics.equations.lifting import search
from numerics.models.model import Form

T = np.linspace(0, 2, 41)
ROD = "space x in 0..1 with 20 points\ninput u\n"
REACTOR = """
let rate = 0.2*(c + 1)*(1 + 2T + 3T^2 + 4T^3)
c' = c_xx/5 - c_x - rate
T' = T_xx/5 - T_x - 2.5*(T - u) + 0.5*rate
at x = 0: c_x = 5c, T_x = 5T
at x = 1: c_x = 0, T_x = 0
"""
SPRINGS = """
input u
index i in 1..20
let f[i] = 50*(q[i] - q[i-1]) + 200*(q[i] - q[i-1])^3
q[i]'' = f[i+1] - f[i] - 0.2*q[i]'
q[20]'' = u - f[20] - 0.2*q[20]'
q[0] = 0
"""


def differences(f, x, directions, step=1e-6):
    return np.column_stack([(f(x + step * d) - f(x - step * d)) / (2 * step) for d in directions])


def assert_exact(model):
    """At a state near the first, the Jacobian matches differences, and the lifted rate is that of the lifted state."""
    original, lifted = model.original, model.lifted
    x, u = original.x0 + 0.05 * np.cos(np.arange(original.order)), np.full(original.inputs, 0.3)
    J = dense(original.jacobian(x, u))
    expected = differences(lambda x: original.rhs(x, u), x, np.eye(len(x)))
    np.testing.assert_allclose(J, expected, atol=1e-6 * (abs(J).max() + abs(original.rhs(x, u)).max()))
    lift = model.lifting.lift if model.lifting else lambda x: x
    f = original.rhs(x, u)
    rate = differences(lambda x: lift(x[:, None])[:, 0], x, [f], 1e-6 / abs(f).max())[:, 0]
    np.testing.assert_allclose(lifted.rhs(lift(x[:, None])[:, 0], u), rate, atol=1e-6 * abs(rate).max())
    np.testing.assert_allclose(lifted.output(lift(x[:, None]), u[:, None]), original.output(x[:, None], u[:, None]))
    np.testing.assert_array_equal(lifted.x0[: original.order], original.x0)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("x' = x^5", 1),
        ("x' = x*y\ny' = -x*y^3", 1),
        ("x' = x^3 + y^2\ny' = x + y", 2),
        ("x' = y^3\ny' = x^3", 3),
        (ROD + REACTOR, 4 * 20),
        (SPRINGS, 20),
        ("input u\nq'' = q^2*u", 1),
        ("q'' = -sin(q) - cos(q)", 2),
        ("x' = exp(-x)", 1),
        ("x' = -tanh(x)", 2),
        ("x' = 1 - x/(2 + x)", 2),
        ("x' = -x\noutput x^2", 0),
    ],
)
def test_few_new_variables(text, count):
    model = nm.equations(text)
    assert model.lifted.order - model.original.order == count
    assert type(model.lifted) is nm.QBSystem
    assert_exact(model)


FIELDS = {
    "radiation": "v' = v_xx\nat x = 0: -v_x = u\nat x = 1: -v_x = v^4\ninitial v = 1",
    "exchange": "v' = v_xx - v^3\nat x = 0: -v_x = u*(1 - v)\nat x = 1: v = 0",
    "given flux": "v' = (0.1*(2 + 3v)*v_x)_x\nat x = 0: -(0.2 + 0.3v)*v_x = u\nat x = 1: v = 0",
    "given value": "v' = ((1 + v)*v_x)_x - (v^2)_x\nat x = 0: v = u\nat x = 1: v_x = 0",
    "conductivity": "v' = ((1 + v^2)*v_x)_x + u*x\nat x = 0: v = 0\nat x = 1: v_x = 0",
    "two species": "a' = a_xx - a^2*b\nb' = b_xx + a^2*b\nat x = 0: a = u, b_x = 0\nat x = 1: a_x = 0, b = 1",
    "flow rate": "input w in 0..2\nv' = -w*upwind(v_x) - v^3 + u\nat x = 0: v = 1",
    "sine-Gordon": "v'' = v_xx - (1 + x)*sin(v) - 0.1v'\nat x = 0: v = u\nat x = 1: v_x = -v'",
    "cubic convection": "periodic x\nv' = 0.1*v_xx - v^2*v_x + u*sin(2*pi*x)\noutput v(0.3)",
    "Cahn–Hilliard": "periodic x\nv' = (v^3 - v - 0.1*v_xx)_xx + u*sin(2*pi*x)\noutput v(0.3)",
    "tank": "v' = v_xx - z^2*v\nz' = u + v_x(0) - z^3\nat x = 0: v = z\nat x = 1: v_x = 0\noutput mean(v^4)",
    "ignition": "v' = v_xx + 1e11*exp(-8000/v)\nat x = 0, 1: v = 300\ninitial v = 300",
}


@pytest.mark.parametrize("name", FIELDS)
def test_fields(name):
    model = nm.equations(ROD + FIELDS[name])
    assert_exact(model)
    expected, found = (
        nm.simulate(system, ["sin(3t)^2"] * model.inputs, T).y for system in (model.original, model.lifted)
    )
    np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


def random_expression(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "z", f"{rng.uniform(0.5, 1.5):.2f}"])
    a, b = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    forms = [f"({a} + {b})", f"({a} - {b})", f"{a}*{b}", f"({a})^2", f"{b}/(2 + ({a})^2)", f"(1 + ({a})^2)^0.3"]
    return rng.choice([*forms, *(f"{f}({a})" for f in ("sin", "cos", "tanh")), f"exp(-{a})", f"log(2 + ({a})^2)"])


@pytest.mark.slow
def test_random_expressions():
    for seed in range(2, 40):
        rng = random.Random(seed)
        a, b, c = (random_expression(rng, depth) for depth in (2, 2, 1))
        text = f"input u\nx' = 0.3*{a} - x\ny' = 0.3*{b} - y + p\nz' = x - z\np' = u - p\noutput {c} + y\n"
        for stabilise in (False, True):
            model = build(text + "initial x = 0.3, y = -0.2, z = 0.5", {}, stabilise=stabilise).model
            assert_exact(model)
            expected, found = (nm.simulate(system, "sin(3t)", T / 2).y for system in (model.original, model.lifted))
            np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=text)


@pytest.mark.parametrize("text", ["x' = y^3\ny' = x^3 + x*y^2", ROD + REACTOR, SPRINGS, ROD + FIELDS["exchange"]])
def test_without_a_budget_the_lifting_is_larger_but_exact(text, monkeypatch):
    smallest = nm.equations(text).lifted.order
    monkeypatch.setattr(search, "_FOR_ANY", 0)
    model = nm.equations(text)
    assert model.lifted.order > smallest
    assert_exact(model)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("x' = -abs(x) + u", "abs(x) is not smooth"),
        ("x' = x^2*u", "x^2*u would need ever higher products"),
        ("x' = -x + u^2", "u^2 is not linear in the inputs"),
        ("x' = sin(x - u)", "sin(x - u) would need that of an input"),
        ("x' = u - sqrt(x)", "1/x as a variable, which is infinite"),
        ("x' = u\noutput x*u", "x*u of an output"),
    ],
)
def test_obstacles_are_named(text, reason):
    model = nm.equations(f"input u\n{text}")
    assert model.lifted is None
    assert reason in model.missing[Form.QB]
    with pytest.raises(nm.InputError, match="quadratic-bilinear"):
        nm.reduce(model, "bt", order=1)


@pytest.mark.parametrize("method", ["pod", "pod-deim", "cobras"])
def test_a_model_without_a_lifting_is_still_reduced(method):
    text = ROD + "time 0..2\nv' = v_xx - 5*abs(v)*v\nat x = 0: v = u\nat x = 1: v_x = 0\noutput v(1)"
    model = nm.equations(text.replace("input u", "input u = 2*sin(4t)"))
    rom = nm.reduce(model, method, order=6).rom
    assert nm.relative_error(*(nm.simulate(system, "sin(3t)", T).y for system in (model, rom))) < 1e-2


def test_relations_decay_whatever_the_units():
    """The plain lifting has one zero eigenvalue per spring. In other units only the unit of the poles changes."""
    assert np.sum(abs(build(SPRINGS, {}, stabilise=False).model.lifted.poles()) < 1e-9) == 20
    poles = nm.equations(SPRINGS).lifted.poles()
    assert poles.real.max() < -0.09
    text = SPRINGS.replace("50*", "50e6*").replace("200*", "200e12*").replace("0.2*", "200*")  # in ms and mm
    np.testing.assert_allclose(nm.equations(text).lifted.poles().real.min(), 1e3 * poles.real.min(), rtol=0.05)


def test_the_lifting_of_chafee_and_infante_is_that_of_the_literature():
    text = ROD + "time 0..10\nv' = v_xx + v - v^3\nat x = 0: v = u\nat x = 1: v_x = 0\noutput v(1)"
    typed, known = nm.equations(text).lifted, nm.benchmark("chafee-infante", grid=20).lifted
    np.testing.assert_allclose(dense(typed.A), dense(known.A), atol=1e-9)
    np.testing.assert_allclose(typed.H.toarray(), known.H.toarray(), atol=1e-9)


def test_a_model_can_be_pickled():
    model = nm.equations(SPRINGS)
    x = np.linspace(0, 1, 40)[:, None]
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.lifting.lift(x), model.lifting.lift(x))
    np.testing.assert_array_equal(copy.lifting.restore(copy.lifting.lift(x)), x)

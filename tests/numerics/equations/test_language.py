"""Every way of typing a model gives the right-hand side that it stands for."""

import numpy as np
import pytest
from numpy import cos, exp, sin

import numerics as nm
from numerics.equations.outline import outline

T = np.linspace(0, 2, 21)
ROD = "space x in 0..1 with 7 points\ninput u\n"


def values(text, **parameters):
    """The right-hand side and the outputs at one arbitrary state and input."""
    system = nm.equations(text, **parameters).original
    x, u = 0.5 + 0.4 * sin(1.0 + np.arange(system.order)), 0.3 + np.arange(system.inputs)
    return x, u, system.rhs(x, u), system.output(x[:, None], u[:, None])[:, 0], system.x0


def assert_same(text, plain):
    for found, expected in zip(values(text), values(plain), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


def test_the_driven_oscillator():
    text = """
    title Van der Pol, driven
    parameter mu = 2 in 0..10          # a value, and the slider's range
    input u = sin(t) in -1..1
    time 0..20
    let drag = mu*(1 - q^2)*q'
    q'' = drag - q + u
    initial q = 1
    initial q' = 0.5
    output position = q
    output power = u*q'
    output acceleration = q''
    """
    (q, v), (u,), f, y, x0 = values(text, mu=3)
    np.testing.assert_allclose(f, [v, 3 * (1 - q**2) * v - q + u])
    np.testing.assert_allclose(y, [q, u * v, f[1]])
    assert x0.tolist() == [1, 0.5]
    setup = nm.equations(text).setup
    assert (setup.inputs, setup.limits, setup.t_end) == ((("sin(t)",),), ((-1, 1),), 20)
    assert (setup.input_names, setup.output_names) == (("u",), ("position", "power", "acceleration"))
    found = outline(text, mu=3)
    assert (found.title, found.parameters[0].value, found.parameters[0].range) == ("Van der Pol, driven", 3, (0, 10))


@pytest.mark.parametrize(
    "equation",
    [
        "d^2q/dt^2 = -2q - 3 dq/dt",
        "d²q/dt² + 3dq/dt + 2q = 0",
        "d2q/dt2 = -2*q - 3*d/dt q",
        "q_tt = -2 q - 3 q_t",
        "q̈ = −2·q − 3q̇",
        "q″ + 3q′ = -2q",
        'q" = -2q - 3q’',
        "q''(t) = -2q(t) - 3q'(t)",
        "0 = 2q'' + 6q' + 4q",
        "(q' + 3q)' = -2q",
        "d/dt(q' + 3q) = -2q",
        "q'' = -2q\n   - 3q'",
        "q'' = -2q - \\\n 3q'",
        "param ω = 2, c = ω + 1; q'' = -omega q - c(q')",
        "k = 2\nf(a, b) = k*a + 3b\nq'' = -f(q, q')",
    ],
)
def test_spellings_of_an_ordinary_equation(equation):
    assert_same(f"{equation}\nq(0) = 1\nq'(0) = 2\noutput q", "q'' = -2*q - 3*q'\ninitial q = 1, q' = 2\noutput y = q")


@pytest.mark.parametrize(
    "equation",
    [
        "∂v/∂t = ∂²v/∂x² - v ∂v/∂x + v(1 - v)",
        "dv/dt = d^2v/dx^2 - v*dv/dx + v - v²",
        "v_t + v v_x = v_{xx} + v(1-v)",
        "∂_t v = ∂_xx v - v ∂x v + v(1 - v)",
        "v' = Δv - v*(v)_x + v - v**2",
        "v_t(x, t) = ∇²v - v(x,t)*v_x + v(x) - v^2",
        "v' = d/dx(v_x) - v*v_x + v - v^2",
    ],
)
@pytest.mark.parametrize("ends", ["at x = 1: ∂v/∂x + 2v = 0\nat x=0: u = v", "v(0, t) = u(t)\nv_x(1, t) = -2v"])
def test_spellings_of_a_field(equation, ends):
    plain = "v' = v_xx - v*v_x + v - v^2\nat x = 0: v = u\nat x = 1: v_x = -2*v\ninitial v = x\noutput y = v(1)"
    assert_same(f"{ROD}{equation}\n{ends}\nv(x, 0) = x\noutput v(1, t)", ROD + plain)


def test_declared_names_beat_built_in_ones():
    text = "parameter e = 2, gamma = 3, lambda = 4, N = 5, pi = 6\nS' = -e*S*I/N\nE' = gamma*S - E\nI' = lambda*E + pi"
    (S, E, I), _, f, y, _ = values(text, **{"lambda": 7})
    np.testing.assert_allclose(f, [-2 * S * I / 5, 3 * S - E, 7 * E + 6])
    np.testing.assert_allclose(y, [S, E, I])


def test_all_functions_and_their_jacobian():
    text = """
    input u
    a' = tan(a) + sinh(b)*cosh(a) + atan(a*b) + log10(b) + ln(a + u) + sqrt(a)/b^2 + a^b + 2^a + b^-1.5
    b' = abs(a - b)*sign(a) + step(a)*floor(3b) + min(a, b) + max(a, 0.2)*max(0, b - 9) + e^-a + tanh(u*b)
    initial a = 1, b = 1
    """
    (a, b), (u,), f, _, _ = values(text)
    first = np.tan(a) + np.sinh(b) * np.cosh(a) + np.arctan(a * b) + np.log10(b) + np.log(a + u) + a**0.5 / b**2
    second = abs(a - b) + np.floor(3 * b) + min(a, b) + exp(-a) + np.tanh(u * b)
    np.testing.assert_allclose(f, [first + a**b + 2**a + b**-1.5, second])


def test_equations_that_share_their_highest_derivatives():
    text = "2a'' + cos(a - b)*b'' = -sin(a)\nb'' + cos(a - b)*a'' = -sin(b)\nc' = -a''"
    (a, b, _, da, db), _, f, _, _ = values(text)
    second = np.linalg.solve([[2, cos(a - b)], [cos(a - b), 1]], [-sin(a), -sin(b)])
    np.testing.assert_allclose(f, [da, db, -second[0], *second])


def test_a_chain():
    text = """
    input u
    index i in 1..5
    let d[i] = q[i] - q[i-1]
    q[i]'' = 50*(d[i+1] - d[i]) - 0.2*i*q[i]' - sin(q[i]) + d[i+1]^3
    q[3]'' = -q[3]
    q[0] = u
    q[6] = q[5]
    initial q[i] = i/10
    initial q'[2] = 7
    output tip = q[5]
    output total = sum(q[i]^2)
    output size = sqrt(mean(d[i]^2))
    """
    x, (u,), f, y, x0 = values(text)
    q, v, d = x[:5], x[5:], np.diff(np.r_[u, x[:5], x[4]])
    expected = 50 * np.diff(d) - 0.2 * np.arange(1, 6) * v - sin(q) + d[1:] ** 3
    expected[2] = -q[2]
    np.testing.assert_allclose(f, np.r_[v, expected])
    np.testing.assert_allclose(y, [q[4], q @ q, np.mean(d[:5] ** 2) ** 0.5])
    np.testing.assert_allclose(x0, [0.1, 0.2, 0.3, 0.4, 0.5, 0, 7, 0, 0, 0])


def test_rings_sums_and_lattices():
    a, _, f, y, _ = values(
        "index i in 0..5, j in 0..5\nperiodic i\na_i' = a_{i+2} + sum(sin(a[j] - a[i]))\noutput a[7]"
    )
    np.testing.assert_allclose(f, np.roll(a, -2) + sin(a - a[:, None]).sum(axis=1))
    assert y == a[1]
    text = "index i in 1..3\nindex j in 1..4\nperiodic j\nq[i,j]' = q[i-1,j]*q[i,j+1] + mean(q)\nq[0,j] = j"
    x, _, f, _, _ = values(text)
    q = x.reshape(3, 4)
    np.testing.assert_allclose(f.reshape(3, 4), np.vstack([[1, 2, 3, 4], q[:2]]) * np.roll(q, -1, axis=1) + q.mean())


def test_an_abbreviation_with_a_value_at_one_index():
    a, (u,), f, _, _ = values("input u\nindex i in 1..4\nlet f[i] = a[i]^2\nf[0] = u\na[i]' = f[i-1] - f[i]")
    np.testing.assert_allclose(f, -np.diff(np.r_[u, a**2]))


def test_time_in_an_equation_and_no_input():
    run = nm.simulate(nm.equations("x' = cos(t) - x + sin(t)"), [], T)
    np.testing.assert_allclose(run.y[0], sin(T), atol=1e-7)


def test_keywords_with_an_equals_sign():
    setup = nm.equations("title = A; b\ntime = 7\nx' = 1\noutput = 2x").stated
    assert (setup.t_end, setup.output_names) == (7, ("2x",))


def test_an_input_without_an_example_fills_its_range():
    setup = nm.equations("input u in 2..6, w = 1\ntime 0..4\nx' = u + w").stated
    assert setup.inputs == (("2 + 4*(1 - cos(3.1*t))/2", "1"),)


def test_an_example_takes_the_values_of_parameters():
    model = nm.equations("parameter A = -2, w = 3\ninput u = A^2 sin(w t) + te^-t\nx' = u", w=0.5)
    assert model.setup.inputs == (("(-2)^2 sin((0.5) t) + te^-t",),)


def test_grid_and_the_fields_of_the_setup():
    text = (
        "space x in 0..1\nspace y in 0..2\nperiodic y\nv'' = Δv\nat x = 0: v = 0\nat x = 1: v_x = 0\ninitial v = x + 9y"
    )
    model = nm.equations(text, grid=(4, 5))
    position, velocity = model.setup.fields
    (_, x), (_, y) = position.axes
    assert (position.name, velocity.name, model.original.order) == ("v", "v'", 40)
    np.testing.assert_allclose(model.original.x0[position.indices], x[:, None] + 9 * y)
    np.testing.assert_array_equal(model.original.A.toarray()[:20], np.eye(20, 40, 20))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"muu": 1}, "Did you mean 'mu'"),
        ({"mu": "2"}, "finite number"),
        ({"mu": np.nan}, "finite"),
        ({"grid": 9}, "none"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(nm.InputError, match=message):
        nm.equations("parameter mu = 1\nx' = mu", **parameters)

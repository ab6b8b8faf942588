"""Manufactured solutions: the error falls with the square of the step, for each kind of boundary condition."""

import numpy as np
import pytest

import numerics as nm

T = np.linspace(0, 0.5, 6)
LINE = "space x in 0.2..1.2\nlet s = 1 + 0.5*sin(2x + t + 0.3)\ninitial v = s\n"
PLANE = "space x in 0..1\nspace y in 0..1.5\nlet s = 1 + 0.5*sin(2x + y + t)\ninitial v = s\n"
RING = "space x in 0..pi\nperiodic x\nlet s = 1 + 0.5*sin(2x + t)\ninitial v = s\n"


def manufactured(head, equation, *conditions):
    """Each `left` becomes `left = left`, with the solution s in place of v on the right."""
    forced = [f"{where}{left} = {left.replace('v', 's')}" for where, left in [("", equation), *conditions]]
    return head + "\n".join(forced) + "\ninitial v' = s'" * equation.startswith("v''")


def order_of(text, exact=lambda t, x: 1 + 0.5 * np.sin(2 * x + t + 0.3), grids=(20, 40), u=()):
    errors, steps = [], []
    for grid in grids:
        model = nm.equations(text, grid=grid)
        field, run = model.stated.fields[0], nm.simulate(model, list(u), T, states=True, rtol=1e-8)
        places = np.meshgrid(*(coordinates for _, coordinates in field.axes), indexing="ij")
        errors.append(abs(run.x[field.indices] - exact(T, *(place[..., None] for place in places))).max())
        steps.append(np.diff(field.axes[0][1])[0])
    assert errors[1] < 0.01
    return np.log(errors[0] / errors[1]) / np.log(steps[0] / steps[1])


LEFT, RIGHT = "at x = 0.2: ", "at x = 1.2: "
FLUX = "v' - ((1 + x*v^2)*v_x)_x"
CASES = {
    "Dirichlet": ("v' - v_xx + v^3", (LEFT, "v"), (RIGHT, "v")),
    "Neumann": ("v' - x*v_xx + v*v_x", (LEFT, "v_x"), (RIGHT, "v_x")),
    "Robin": ("v' - v_xx + v_x", (LEFT, "v_x - 5v"), (RIGHT, "v_x + 2v")),
    "radiation": ("v' - v_xx", (LEFT, "v"), (RIGHT, "v_x + v^4")),
    "dynamic": ("v' - v_xx", (LEFT, "v"), (RIGHT, "v' + v_x")),
    "flux form, values": (FLUX, (LEFT, "v"), (RIGHT, "v")),
    "flux form, fluxes": (FLUX, (LEFT, "(1 + x*v^2)*v_x"), (RIGHT, "v_x + v")),
    "conservation form": ("v' + (v^2/2)_x - (v^2)_xx", (LEFT, "v"), (RIGHT, "v_x")),
    "inflow": ("v' + v_x", (LEFT, "v")),
    "upwind": ("v' + v*upwind(v_x, 2)", (LEFT, "v")),
    "wave, absorbing": ("v'' - v_xx + sin(v)", (LEFT, "v"), (RIGHT, "v_x + v'")),
    "wave, damped, end mass": ("v'' - v_xx - 0.1*v_xxt", (LEFT, "v_x"), (RIGHT, "v'' + v_x")),
    "third order": ("v' + v_xxx", (LEFT, "v"), (RIGHT, "v"), (RIGHT, "v_x")),
    "clamped": ("v' + v_xxxx", (LEFT, "v"), (LEFT, "v_x"), (RIGHT, "v"), (RIGHT, "v_x")),
    "hinged and free": ("v' + v_xxxx", (LEFT, "v"), (LEFT, "v_xx"), (RIGHT, "v_xx"), (RIGHT, "v_xxx")),
    "sliding": ("v' + 0.1*v_xxxx - (v^3)_xx", (LEFT, "v_x"), (LEFT, "v_xxx"), (RIGHT, "v_x"), (RIGHT, "v_xxx")),
    "tapered": ("v' + ((1 + x)*v_xx)_xx", (LEFT, "v"), (LEFT, "v_x"), (RIGHT, "v_xx"), (RIGHT, "((1 + x)*v_xx)_x")),
}


QUICK = ("Neumann", "Robin", "inflow", "clamped")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in CASES])
def test_a_line(name):
    assert 1.8 < order_of(manufactured(LINE, *CASES[name])) < 3


@pytest.mark.parametrize("equation", ["v' - ((1 + v)*v_x)_x", "v' + (v^2/2)_x - 0.1*v_xx", "v' - v_xx - v_x^2"])
def test_an_input_as_the_value_in_a_quadratic_flux(equation):
    text = manufactured(LINE, equation, (RIGHT, "v_x")) + "\ninput u\nat x = 0.2: v = u"
    assert nm.equations(text, grid=9).lifted is not None
    assert 1.8 < order_of(text, u=["1 + 0.5*sin(t + 0.7)"]) < 3


def test_an_input_as_the_value_of_a_field_that_reacts_with_another():
    text = LINE + "input u\nv' - v_xx - a^2*v = s' - s_xx - s^3\nat x = 0.2, 1.2: v_x = s_x\n"
    text += "a' - a_xx = s' - s_xx\nat x = 0.2: a = u\nat x = 1.2: a_x = s_x\ninitial a = s"
    assert 1.8 < order_of(text, u=["1 + 0.5*sin(t + 0.7)"]) < 2.3


def test_an_input_enters_a_dry_porous_medium():
    """The travelling wave v = max(t − x, 0)."""
    text = "input u\nspace x in 0..1\nv' = (v*v_x)_x\nat x = 0: v = u\nat x = 1: v = 0\noutput integral(v)"
    np.testing.assert_allclose(nm.simulate(nm.equations(text), "t", T, rtol=1e-6).y[0], T**2 / 2, atol=1e-3)


@pytest.mark.parametrize("ends", ["", "periodic x"])
def test_a_source_on_a_stretch_has_its_exact_size(ends):
    text = f"space x in 0..1 with 11 points\n{ends}\nv' = step(x - 0.23)*step(0.61 - x) + step(x)\noutput integral(v)"
    np.testing.assert_allclose(nm.simulate(nm.equations(text), [], T).y[0], 1.38 * T, atol=1e-7)


def test_a_ring():
    text = manufactured(RING, "v' + v*v_x + v_xxx + 0.1*v_xxxx")
    assert 1.9 < order_of(text, lambda t, x: 1 + 0.5 * np.sin(2 * x + t), (50, 100)) < 2.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "conditions"),
    [
        ("v' - v_xx - v_yy + v^3", ("v", "v", "v", "v")),
        ("v' - v_xx - v_yy - 0.5*v_xy + v*v_y", ("v_x", "v_x", "v_y", "v_y")),
        ("v' - (v*v_x)_x - (v*v_y)_y", ("v_x - 2v", "v", "v*v_y", "v_y + v^4")),
    ],
    ids=["Dirichlet", "Neumann", "Robin"],
)
def test_a_rectangle(equation, conditions):
    places = ("at x = 0: ", "at x = 1: ", "at y = 0: ", "at y = 1.5: ")
    text = manufactured(PLANE, equation, *zip(places, conditions, strict=True))
    assert 1.8 < order_of(text, lambda t, x, y: 1 + 0.5 * np.sin(2 * x + y + t), (9, 17)) < 2.3


def test_a_cylinder_surface():
    head = "space x in 0..pi\nperiodic x\nspace y in 0..1\nlet s = 1 + 0.5*sin(2x + y + t)\ninitial v = s\n"
    text = manufactured(head, "v' - Δv", ("at y = 0: ", "v"), ("at y = 1: ", "v_y"))
    assert 1.8 < order_of(text, lambda t, x, y: 1 + 0.5 * np.sin(2 * x + y + t), (10, 20)) < 2.3


@pytest.mark.parametrize(("operator", "logarithms"), [("v_rr + 2/r*v_r", 0), ("(r^2*v_r)_r/r^2", 1)])
def test_the_centre_of_a_sphere(operator, logarithms):
    """In flux form the truncation error is h²/r², which adds up to h² log h at the centre."""
    text = f"space r in 0..1\nv' = 0.2*({operator})\nat r = 0: v_r = 0\nat r = 1: v = 0\n"
    text += "initial v = sin(pi*r + 1e-99)/(pi*r + 1e-99)"
    order = order_of(text, lambda t, r: np.exp(-0.2 * np.pi**2 * t) * np.sinc(r), (80, 160))
    assert 1.8 < order + logarithms * np.log2(np.log(160) / np.log(80)) < 2.3


def test_a_pipe_as_two_first_order_fields():
    text = "space x in 0..1\np' = -v_x\nv' = -p_x\nat x = 0, 1: v = 0\ninitial p = cos(pi*x)"
    assert 1.8 < order_of(text, lambda t, x: np.cos(np.pi * x) * np.cos(np.pi * t)) < 2.3


def test_a_field_coupled_to_an_ordinary_state():
    text = LINE + "v' - v_xx + mean(v) = s' - s_xx + mean(s)\nat x = 0.2: v_x = s_x\nat x = 1.2: v = z\n"
    assert 1.8 < order_of(text + "z' + v_x(1.2) = s(1.2)' + s_x(1.2)\ninitial z = s(1.2)") < 2.3


def test_outputs_converge():
    text = "space x in 0..2\ninput u\nv' = v_xx\nat x = 0: v = u\nat x = 2: v_x = exp(2)\ninitial v = exp(x)\n"
    text += "output v(0.777), v_x(0), v_xx(1.3), mean(v), integral(x*v^2), sqrt(integral(v_x^2))"
    e = np.e
    exact = [e**0.777, 1, e**1.3, (e**2 - 1) / 2, (3 * e**4 + 1) / 4, np.sqrt((e**4 - 1) / 2)]
    systems = (nm.equations(text, grid=grid).original for grid in (40, 80))
    coarse, fine = (abs(s.output(s.x0[:, None], np.ones((1, 1)))[:, 0] / exact - 1) for s in systems)
    assert (fine < 1e-3).all()
    assert (fine < coarse / 3.4).all()


@pytest.mark.parametrize(
    ("speed", "ends"), [("-1", "at x = 0: v = 1"), ("1", "at x = 1: v = 1"), ("-u", "at x = 0: v = 1")]
)
def test_upwind_carries_a_jump_without_wiggles(speed, ends):
    model = nm.equations(f"input u in 0..2\nspace x in 0..1\nv' = {speed}*upwind(v_x)\n{ends}\noutput mean(v)")
    assert model.lifted is model.original
    run = nm.simulate(model, 1, T, states=True)
    assert -1e-7 < run.x.min() < run.x.max() < 1 + 1e-7
    np.testing.assert_allclose(run.y[0], T, atol=0.006)


def test_flux_form_conserves_and_a_point_source_delivers_its_input():
    text = "space x in 0..2 with 12 points\ninput u\nv' = ((1 + v^2)*v_x)_x + u*delta(x - 0.37)\n"
    model = nm.equations(text + "at x = 0: -(1 + v^2)*v_x = 2u\nat x = 2: v_x = 0\noutput integral(v)")
    np.testing.assert_allclose(nm.simulate(model, "1", T).y[0], 3 * T, atol=1e-7)

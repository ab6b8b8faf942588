"""What people paste is read as it was meant, warned of, or refused with its cause."""

import random
import re
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import numerics as nm
from numerics.equations.gallery import gallery
from numerics.equations.mistakes import EquationError
from numerics.equations.outline import outline
from tests.numerics.equations.test_language import assert_same, values

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROD = "space x in 0..1 with 7 points\n"
ENDS = "\nat x = 0: v = 1\nat x = 1: v_x = 0"
CHAIN = "index i in 1..4\nperiodic i\n"


def final(text, t_end):
    return nm.simulate(nm.equations(text), [], [0, t_end]).y[:, -1]


def pendulum_at_2():
    run = solve_ivp(lambda t, z: [z[1], -0.5 * z[1] - 2 * np.sin(z[0])], (0, 2), [1, 0], rtol=1e-11, atol=1e-12)
    return run.y[:, -1]


PENDULUMS = [
    "x' = y              (1)\ny' = -0.5*y - 2*sin(x)     (2)\nx(0) = 1",
    "x' = y,\t(3.9)\ny' = -0.5*y - 2*sin(x).\t(3.10)\nx(0) = 1",
    "x' = y (2a)\ny' = -0.5*y - 2*sin(x) (2b)\nx(0) = 1",
    "x' = y\n(1)\ny' = -0.5*y - 2*sin(x)\n(2)\nx(0) = 1",
    "(1)  x' = y\n(2)  y' = -0.5*y - 2*sin(x)\nx(0) = 1",
    "ẋ₁ = x₂\nẋ₂ = −0.5x₂ − 2sin(x₁)\nx₁(0) = 1",
    "θ̇₁ = θ₂\nθ̇₂ = −0.5θ̇₁ − 2sin(θ₁)\nθ₁(0) = 1",
    "𝑑𝑥/𝑑𝑡 = 𝑦\n𝑑𝑦/𝑑𝑡 = −0.5𝑦 − 2 sin\u2061𝑥\n𝑥(0) = 1",
    "(ⅆx_1)/ⅆt=x_2\nx ̇_2=-x_2/2-2 sin\u2061〖x_1 〗\nx_1 (0)=1",
    "\u200ex'\u00a0=\u2060 y\u2028y' = ‐½\u2062y — 2∗si\u00adn\u2061(x)\nx(0) = 1",
    "% pendulum\ndxdt = y;  % angle\ndydt = -0.5.*y ...\n  - 2.*sin(x);\nx(0) = 1;",
    "import numpy as np\ndx_dt = y\ndy_dt = (-0.5*y -\n    2*np.sin(x))\nx(0) = math.cos(0)",
    "xdot = y\ny_dot = -0.5*y - 2*sin(x)\nx(0) = 1",
    "der(x) = y; // angle\nder(y) = -0.5*der(x) - /* gravity */ 2*sin(x);\nx(0) = 1",
    'model P "a pendulum"\n  parameter Real k(min=0) = 2 "gravity";\n  Real x(start=1, fixed=true), y;\nequation\n'
    "  der(x) = y;\n  der(y) = -0.5*y - k*Modelica.Math.sin(x);\nend P;",
    "model P\n  Real x;\n  Real y;\ninitial equation\n  x = 1;\nequation\n  der(x) = y;\n"
    "  der(y) = -0.5*y - 2*sin(x);\nend P;",
    r"\dot{x} = y, \qquad \dot y = -\tfrac12 y - 2\sin x, \quad x(0) = 1.",
    "\\begin{align}\n\\dot{x}_{1} &= x_2, \\label{eq:a} \\\\\n"
    "\\frac{\\mathrm{d}x_2}{\\mathrm{d}t} &= -\\frac{x_2}{2}"
    "\\nonumber\\\\\n &\\quad - 2\\sin\\left(x_{1}\\right). \\tag{4}\n\\end{align}\n$x_1(0) = 1$",
    r"{\displaystyle {\begin{aligned}{\frac {d\theta }{dt}}&=\omega ,\\[4pt]{\dot {\omega }}&=-0.5\omega "
    r"-2\sin \theta .\end{aligned}}}" + "\ntheta(0) = 1",
    r"\[ \left\{ \begin{array}{l} x^{\prime} = y \\ y' = -0.5 y - \sqrt[3]{8}\cdot\sin(x) \end{array} \right. \]"
    "\nx(0) = 1",
]


@pytest.mark.parametrize("text", PENDULUMS)
def test_a_pendulum_from_anywhere(text):
    np.testing.assert_allclose(final(text, 2), pendulum_at_2(), rtol=1e-6)


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        (
            r"\dot S = -\beta SI; \dot I = \beta SI - \gamma I^2S; \beta = 2; \gamma = 3",
            "S'=-2S*I; I'=2S*I-3I^2*S",
        ),
        (r"\ddot{\theta} + \frac{g}{\ell}\sin^2\theta\cos\theta = 0; g = 3; \ell = 2", "q'' = -1.5sin(q)^2*cos(q)"),
        (r"\frac{d^{2}x}{dt^{2}} = -k_{\text{on}}|x|\dot x^2; k_{on} = 2", "x'' = -2*abs(x)*x'^2"),
        (r"\dot{\hat x} = \cos \omega t - \hat{x}e^{-\omega\hat x}; \omega = 2", "x' = cos(2t) - x*exp(-2x)"),
        ("d x d t = − x {\\displaystyle {\\frac {dx}{dt}}=-x}", "x' = -x"),
        ("(d^2 x)/(dt^2 )=-x^'-||x|-1|", "x'' = -x' - abs(abs(x) - 1)"),
        (r"{d^{2}x \over dt^{2}} = {x_{\infty } \over 2}I_{\rm {ext}}x; x_\infty = 4; I_{ext} = 3", "x'' = 6x"),
        (r"\dot x = V_{\max}(x^{*} - x), \text{ where } V_{\max} = 2 and x^* = 1_000", "x' = 2000 - 2x"),
        (r"\frac{d[A]}{dt} = k_{-1} - k_1[A][A]   [3.1]" + "\nk_1 = 2; k_{-1} = 3   [3.2]", "x' = 3 - 2x^2"),
        ("𝑚𝑥̈ + 𝑐𝑥̇ + 𝑘𝑥 = cos\u2061(𝑘𝑡); 𝑚 = 2; 𝑐 = 3; 𝑘 = 4", "2x'' + 3x' + 4x = cos(4t)"),
        ('model M\n Real x "5% of it";\n input Real u;\nequation\n der(x) = u*time;\nend M;', "input u; x' = u*t"),
        ("d2xdt2 = -dxdt", "x'' = -x'"),
        ("Qdot := 5\ndTdt = Qdot - T\ndRdt = T", "T' = 5 - T; R' = T"),
        ("x' = -np.power(x, 2)*np.e + np.maximum(x, 0.6) + pow(x, 3)", "x' = -x^2*e + max(x, 0.6) + x^3"),
        (
            ROD + r"\frac{\partial v}{\partial t} = \partial_{xx} v - v\frac{1}{2}" + ENDS,
            ROD + "v' = v_xx - v/2" + ENDS,
        ),
        (ROD + r"v_{t} = \nabla^{2} v + \Delta v" + ENDS, ROD + "v' = 2v_xx" + ENDS),
        (ROD + "ΔH = 2\nD_x = 3\nvₜ = D_x*vₓₓ + ΔH" + ENDS, ROD + "v' = 3v_xx + 2" + ENDS),
        (ROD + "v_t = v_xx\nv(t,0) = 1\nv_x(t,1) = 0\nv(0,x) = x", ROD + "v' = v_xx\ninitial v = x" + ENDS),
        (CHAIN + r"k_{on} = 2; \frac{dq_{i}}{dt} = k_{on}q_{i+1} - \dot{q}_i", CHAIN + "q[i]' = q[i+1]"),
        (CHAIN + "qᵢ' = qᵢ₊₁ − qᵢ", CHAIN + "q[i]' = q[i+1] - q[i]"),
        (CHAIN + "dqdt[i] = -q[i]", CHAIN + "q[i]' = -q[i]"),
        ("C' = C_t - C\ndC_t/dt = C", "a' = b - a; b' = a"),
        ("C' = -C_t\nC_t = C + 1", "a' = -a - 1"),
        ("k = 1; k_t = 2; x' = k - k_t*x", "x' = 1 - 2x"),
    ],
)
def test_forms_with_one_meaning(pasted, plain):
    assert_same(pasted, plain)


def test_a_subscript_t_that_has_its_own_equation_is_a_name():
    text = "C_p' = -C_p + C_t\nC_t' = C_p - 2*C_t\nC_p(0) = 1"
    assert nm.equations(text).order == 2
    np.testing.assert_allclose(final(text, 1), expm([[-1, 1], [1, -2]])[:, 0], rtol=1e-7)


@pytest.mark.parametrize("start", ["x0 = 1", "parameter x_0 = 1", "x₀ = 1", "x_init = 1"])
def test_an_unused_x0_is_the_initial_value(start):
    with pytest.warns(UserWarning, match=r"Line 2: x\w+ is never used, so it is taken as x\(0\)"):
        np.testing.assert_allclose(final(f"x' = -0.5*x\n{start}", 2), np.exp(-1), rtol=1e-7)


def test_min_of_three():
    np.testing.assert_allclose(final("x' = -min(x, 0.5, 2)\nx(0) = 1", 1), 0.5, rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "plain", "warning"),
    [
        ("x' = -x\nparameter k = 2", "x' = -x", "Line 2: k is never used"),
        ("x' = -x\nx0 = 3\nx(0) = 1", "x' = -x; x(0) = 1", "Line 2: x0 is never used, so it has no effect"),
        ("x' = -x\nx0 = 2x", "x' = -x", "x0 is never used, so it has no effect"),
        ("x' = -x\nlet f(x) = x^2", "x' = -x", "f is never used"),
        ("x' = 1 - x (2)", "x' = 1 - 2x", "2 is read as part of the formula"),
        ("x' = 1 - x     (2)", "x' = 1 - x", "2 is read as the equation's number"),
        ("1. x' = y\n2. y' = -x", "x' = y; y' = -x", "Line 2: 2 is read as the equation's number"),
        (r"E = 1; k = 2; \dot T = e^{-E/k T}", "T' = exp(-T/2)", "divides by k and multiplies by T"),
        ("x' = 1/2π", "x' = pi/2", "divides by 2 and multiplies by π"),
        ("x' = x(2)", "x' = 2x", r"x\(2\) is read as the product"),
        ("g = 3; L = 2; c = 4 [g/L]; x' = c", "x' = 6", r"\[g/L\] is read as a factor"),
        ("m = 3; L = 2 m; x' = L", "x' = 6", "m is read as a factor"),
        ("K_t = 0.5\nw' = K_t - w", "w' = 0.5 - w", "K_t is read as a name"),
        ("x' = -x\ny_t = x", "x' = -x; y' = x", "y_t is read as the derivative of a state y"),
        ("parameter k = 1\nx' = k - k_t*x", "x' = 1", "derivative of the constant k"),
    ],
)
def test_doubtful_readings_are_warned_of(text, plain, warning, tmp_path):
    with pytest.warns(UserWarning, match=warning):
        assert_same(text, plain)
    (tmp_path / "model.eq").write_text(text, encoding="utf-8")
    with pytest.warns(UserWarning, match=warning) as caught:
        assert " ".join(nm.load(tmp_path / "model.eq").warnings) == str(caught[0].message)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("dxdt = -2x\nx' = dxdt", "x' = -2x"),
        ("dxdt = 2y\ny' = -dxdt", "y' = -2y"),
        ("parameter dxdt = 2\nx' = dxdt", "x' = 2"),
        ("dxdt' = -dxdt", "x' = -x"),
        ("ṁ_in = 2; mdot = 3; m' = ṁ_in - mdot*m", "x' = 2 - 3x"),
        ("der(x) = 2x\nx' = -der(x)", "x' = -2x"),
        ("der' = der(1 - der)", "x' = x - x^2"),
        ("np = 2\nx' = np.*x", "x' = 2x"),
        ("erf' = erf(1 - erf)\nerf(0) = 2", "x' = x - x^2; x(0) = 2"),
        ("d/dt asin(t) = -asin(t)", "x' = -x"),
        ("pow(a) = 3a; acos = 2; x' = pow(x) + acos(x)", "x' = 5x"),
        ("x0 = 2\nx' = x0 - x", "x' = 2 - x"),
        ("u_t = -u\ny_t = u", "u' = -u; y' = u"),
        ("q_t' = -q\nq_t(0) = 1", "q'' = -q; q'(0) = 1"),
        ("parameter m = 3, L = 2[m + 1]\nx' = L", "x' = 8"),
        ("A' = -r; B' = 2 [A]; r = 3 [A]", "a' = -3a; b' = 2a"),
        ("a = 2; x' = x*(2) + sin (2) + x (2a)", "x' = 6x + sin(2)"),
        ("g = 2; l = 4; x' = 1/2 x - g/l sin(x)", "x' = (x - sin(x))/2"),
        ("with = 2; and = 3; x' = with x + and x, y' = 1", "x' = 5x; y' = 1"),
        ("let f(x, xdot) = -x - xdot\nx'' = f(x, x')", "x'' = -x - x'"),
        ("f(x) = x^2; xdot = 3; y' = f(xdot); output x = y", "y' = 9"),
        (CHAIN + "dqdt[i] = -q[i]\nq[i]' = dqdt[i]", CHAIN + "q[i]' = -q[i]"),
        ("f(m) = 2 m; g(rho) = rho(1 - rho); x' = f(x) + g(x)", "x' = 3x - x^2"),
        ("C1 = 2; C2 = 3\nx' = x (C1)\ny' = y  (C2)", "x' = 2x; y' = 3y"),
        ("x' = y (2x)\ny' = x (2y)", "x' = 2x*y; y' = 2x*y"),
        ("λ = 2; lambda x' = 2[lambda]", "x' = 2"),
        ("m = 1; u = 2; μ = 3; 𝑥' = mu + m + u", "x' = 6"),
        (CHAIN + "parameter Kᵢ = 2\nq[i]' = Ki*q[i]", CHAIN + "q[i]' = 2q[i]"),
        ("Cₜ = 2; x' = Ct", "x' = 2"),
        ("dx = 2; dt = 4; x' = (dx)/(dt)", "x' = 0.5"),
        (ROD + "Δv = v_t" + ENDS + "\noutput v (1)", ROD + "v' = v_xx" + ENDS + "\noutput v(1)"),
        ("parameter N = 4\n" + CHAIN + "q_{i}' = q_{N} + q_{1}", CHAIN + "q[i]' = q[4] + q[1]"),
    ],
)
def test_names_and_brackets_keep_their_meaning(text, plain):
    assert_same(text, plain)


def test_titles_and_names_of_outputs_stay_as_typed():
    text = "title 50% of \\alpha // 𝑥 (1)\nx' = 1 % rate\noutput yield % = 100x, size |x| [m] = |x|, in $ = 2x % money"
    assert outline(text).title == "50% of \\alpha // 𝑥 (1)"
    assert nm.equations(text).setup.output_names == ("yield %", "size |x| [m]", "in $")
    (x,), _, _, y, _ = values(text)
    np.testing.assert_allclose(y, [100 * x, x, 2 * x])


def test_the_gallery_raises_no_doubt():
    assert [outline(entry.text).warnings for entry in gallery().values()] == [()] * len(gallery())


# ▶ marks the place that the error must name.
@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("parameter m = 3\nparameter L = 2 ▶[m]\nx' = -x/L", r"\[m\] looks like a unit"),
        ("m = 3\nL = 2▶[m]\nx' = -x/L", "looks like a unit"),
        ("parameter g = 9.81 ▶m/s^2 in 0..20\nx' = g", r"m/s\^2 looks like a unit"),
        ("x' = 1\nx(0) = 20 ▶°C", "looks like a unit"),
        ("x' = 1 - x ▶[1/s]", "looks like a unit"),
        (r"\dot x = \frac{x}{2} ▶[m]", "looks like a unit"),
        ("x' = 1\ntime 0..5 ▶ms", "looks like a unit"),
        ("r = 5▶%\nx' = r*x", "0.05 for 5 %"),
        ("r = 5 ▶% per year\nx' = r*x", "0.05 for 5 %"),
        ("T = 2\nx' = t ▶% T", "remainder"),
        ("x' = t ▶// 2", "whole quotient"),
        ("x' = max(x, 0▶,5)", "comma is ambiguous"),
        ("x' = sin(x▶, 2)", "takes one argument"),
        ("x' = ▶max(x)", "only one value"),
        ("x' = sin▶^-1(x)", "asin, acos or atan"),
        ("x' = (x ▶> 1)", "step"),
        ("x' = ▶besselj(0, x)", "Unknown function 'besselj'"),
        ("x' = ▶sech(x)", "1/cosh"),
        ("gamma = 2\nx' = ▶sp.gamma(x)", "none of the functions"),
        ("▶def f(t, x):\n    return -x", "belongs to a program"),
        ("▶function dydt = f(t, y)\ndydt = -y;\nend", "belongs to a program"),
        ("▶a, b = 1, 2\nx' = a + b", "Several names"),
        ("▶dydt(1) = y(2);\ndydt(2) = -y(1);", "no vectors"),
        ("▶dydt = [y(2); -y(1)];", "no vectors"),
        ("x' = 1\n▶tspan = [0 20];", "no vectors"),
        ("k = 2 ▶[cells/day]\nx' = k", "looks like a unit"),
        ("x' = 1, ▶t > 0", "condition, and no equation"),
        ("dx = -▶x", "write x' in its place"),
        (r"\dot{x} = \frac{1}{2} ▶\pm x", r"command \\pm"),
        (r"\dot{x} = \frac{1}{▶k} x", "Unknown name 'k'"),
        (r"\dot{x} = \frac{1}▶{2", "never closed"),
        (r"R = 1; C = 2; \dot{x} = -x/▶RC", "Unknown name 'RC'"),
        (r"\dot{x} = ▶\begin{cases} 1 & x > 0 \end{cases}", "no cases"),
        (r"▶\begin{pmatrix} \dot x \end{pmatrix} = 1", "each component"),
        (r"\dot x = y; \dot y = ▶\sin x \, y", "in brackets"),
        (ROD + "v' = v_xx\n▶Δv = 2", "let Δv"),
    ],
)
def test_other_forms_are_refused_with_their_cause(marked, message):
    before = marked.partition("▶")[0].split("\n")
    with pytest.raises(EquationError, match=message) as caught, warnings.catch_warnings(action="ignore"):
        nm.equations(marked.replace("▶", ""))
    assert (caught.value.line, caught.value.column) == (len(before), len(before[-1]) + 1)


PIECES = (
    r"\\ \ { } ( ) [ ] | % // /* & $ _ ^ = , ; . ' \frac \dot \over \sin \quad \begin \text der dxdt C_t x0 max Real"
)


@pytest.mark.parametrize("count", [150, pytest.param(4000, marks=pytest.mark.slow)])
def test_a_damaged_paste_gives_no_traceback(count):
    rng, refused = random.Random(count), 0
    for _ in range(count):
        words = re.findall(r"\\?\w+|\s+|.", rng.choice(PENDULUMS))
        for _ in range(rng.choice([1, 2, 5])):
            k = rng.randrange(len(words))
            words[k : k + rng.choice([0, 1, 3])] = [rng.choice([*PIECES.split(), "\n", "", "\u0307", "\u2061"])]
        try:
            outline("".join(words))
        except EquationError as error:
            assert 0 <= error.position <= len("".join(words))  # noqa: PT017
            refused += 1
    assert 0 < refused < count

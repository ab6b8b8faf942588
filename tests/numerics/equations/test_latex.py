"""What is typeset is what was understood, and the user's text stays text."""

import pytest

from numerics.equations.build import build
from numerics.equations.outline import outline


def squeezed(lines):
    return ["".join(line.split()).replace(r"\,", "").replace(r"\left", "").replace(r"\right", "") for line in lines]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = 1/2x - (x - 1)", r"\dot{x}=\frac{1}{2}x-(x-1)"),
        ("x' = x - (-x)*3 + x*-2", r"\dot{x}=x-(-x\cdot3)+x(-2)"),
        ("x' = (-x)^2 - x^2^3 + 1e-3^2", r"\dot{x}={(-x)}^{2}-{x}^{{2}^{3}}+{(10^{-3})}^{2}"),
        ("d^2theta1/dt^2 = k_on sqrt(abs(μ))", r"\ddot{\theta}_{1}=k_{\mathrm{on}}\sqrt{|\mu|}"),
        ("index i in 1..3\nq'[i] = sum(q[i-1])*2", r"\dot{q}_{i}=(\sumq_{i-1})\cdot2"),
        ("space x in 0..1\nv_t = ((1 + v)v_x)_x + v_xx(1)", r"\dot{v}=((1+v)v_{x})_{x}+v_{xx}(1)"),
    ],
)
def test_equations_as_understood(text, expected):
    assert squeezed(outline(text).equations)[0] == expected


def test_the_steps_of_a_lifting():
    text = "space x in 0..1 with 10 points\nv' = v_xx - v^3\nat x = 0: v = 0\nat x = 1: v_x = 0\ntime 0..10"
    steps = build(text, {}).steps
    assert squeezed(steps.discretised) == [r"\dot{v}_{i}=100v_{i-1}-200v_{i}+100v_{i+1}-{v_{i}}^{3}"]
    assert squeezed(steps.variables) == [r"w_{i}={v_{i}}^{2}"]
    assert squeezed(steps.lifted)[1] == r"\dot{w}_{i}=-400w_{i}+200v_{i}(v_{i-1}+v_{i+1})-2{w_{i}}^{2}"


def test_new_variables_avoid_the_names_in_the_text():
    assert squeezed(build("parameter s = 1\nz' = exp(-z) - s*w^3\nw' = z", {}).steps.variables)[0] == r"p=\exp(-z)"


def test_an_outputs_name_cannot_carry_commands():
    [_, line] = outline(r"x' = 1" + "\n" + r"output <b>$\href{a}{b}$ a_b & 5% = x").equations
    assert squeezed([line]) == [r"\text{bhrefaba\_b5}=x"]

import pickle

import numpy as np
import pytest
from numpy import exp, pi, sin

from numerics.errors import FormulaError
from numerics.expressions.formula import parse

t = np.array([0.25, 1.5, 3.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("25*(1+sin(pi*t))", 25 * (1 + sin(pi * t))),
        ("e^-t", exp(-t)),
        ("e^-t sin(t)", exp(-t) * sin(t)),
        ("2 sin(3t)", 2 * sin(3 * t)),
        ("π", pi + 0 * t),
        ("sin(2πt)", sin(2 * pi * t)),
        ("step(t-1)", [0, 1, 1]),
        ("5e4*t^3*exp(-15t)", 5e4 * t**3 * exp(-15 * t)),
        ("5·10⁴t³e^{−15t}", 5e4 * t**3 * exp(-15 * t)),
        ("2e^-t", 2 * exp(-t)),
        ("te^-t", t * exp(-t)),
        ("-t^2", -(t**2)),
        ("2^3^2", 512 + 0 * t),
        ("t**2/2t", t**3 / 2),
        ("t.^2 .* 3", 3 * t**2),
        ("(1+t)(2-t)", (1 + t) * (2 - t)),
        ("u(t) = min(t, 1) + Sin(t)", np.minimum(t, 1) + sin(t)),
        ("max(1, t, 2t - 3) + pow(t, 3)", np.maximum(t, 1) + t**3),
        ("asin(t/3) + arccos(t/3) + erf(0)", pi / 2 + 0 * t),
        ("lambda t: np.sin(2*np.pi*t)**2;", sin(2 * pi * t) ** 2),
        (r"$u(t) = \frac{1}{2}\sin^2 \pi t + \left|t - 1\right|$", sin(pi * t) ** 2 / 2 + abs(t - 1)),
        ("sin\u2061(2𝜋𝑡)\u200b", sin(2 * pi * t)),
    ],
)
def test_formulas_as_people_type_them(text, expected):
    tree = parse(text)
    np.testing.assert_allclose(tree.values(t), expected, atol=1e-14)
    np.testing.assert_allclose([tree.closure()(time) for time in t], expected, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "reason", "position"),
    [
        ("", "empty", 0),
        ("sin(t", "never closed", 3),
        ("sin(t))", "Unexpected", 6),
        ("2 * x", "Unknown name 'x'", 4),
        ("1 +", "ends too early", 3),
        ("sin t", "in brackets", 4),
        ("0,5*t", "decimals with a point", 1),
        ("t 2", "operator is missing", 2),
        ("e^-2t", "ambiguous", 2),
        ("max(t)", "takes 2 arguments", 0),
        ("__import__('os')", "Unknown name", 0),
        (r"\frac{1}{x}", "Unknown name 'x'", 9),
        (r"t \pm 1", "LaTeX command", 2),
        ("t % 2", "remainder", 2),
        ("t.real", "Unknown name", 2),
        ("(" * 100 + "t", "nested too deeply", 40),
        ("t+" * 300, "500 characters", 500),
    ],
)
def test_mistakes_are_pointed_at(text, reason, position):
    with pytest.raises(FormulaError, match=reason) as caught:
        parse(text)
    assert caught.value.position == position
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)

"""What each entry of the table of functions states is true, and the typed equations read it."""

import numpy as np
import pytest

import numerics as nm
from numerics.expressions.derivatives import gradient
from numerics.expressions.functions import FUNCTIONS, OPERATIONS, REALS
from numerics.expressions.steps import vectorised
from numerics.expressions.tree import apply, argument

EACH = pytest.mark.parametrize("function", OPERATIONS.values(), ids=OPERATIONS)


def points_of(function):
    """(arity, 4): within its domain, on both sides of 0 if that allows, and away from jumps and kinks."""
    low, high = (0, 2) if function.name == "^" else np.clip(function.domain, -2, 2)
    return np.array([low + (high - low) * np.array([0.1, 0.35, 0.6, 0.85]), [1.5, -1.3, 2.5, 0.3]])[: function.arity]


@EACH
def test_the_slopes_agree_with_differences(function):
    s, tree = points_of(function), apply(function.name, *map(argument, range(function.arity)))
    for slope, h in zip(vectorised(gradient(tree, len(s)), len(s))(s), 1e-6 * np.eye(len(s))[..., None], strict=True):
        np.testing.assert_allclose(slope, (function.array(*(s + h)) - function.array(*(s - h))) / 2e-6, atol=1e-7)


@EACH
def test_numbers_and_arrays_get_the_same_finite_values(function):
    s = points_of(function)
    np.testing.assert_allclose(list(map(function.scalar, *s.tolist())), function.array(*s), 1e-14, equal_nan=False)


@pytest.mark.parametrize("function", [f for f in FUNCTIONS.values() if f.arity == 1], ids=lambda f: f.name)
def test_parity_domain_and_singularity(function):
    (a,), f = points_of(function), function.array
    if function.parity:
        np.testing.assert_allclose(f(-a), function.parity * f(a))
    if function.domain != REALS:  # it has no value beyond an end, or a pole there
        with np.errstate(invalid="ignore"):
            assert not abs(f(function.domain[0] - 1e-9)) < 1e8
    else:
        values = f(np.linspace(-2, 2, 4001))
        found = "jump" if abs(np.diff(values)).max() > 0.1 else "kink" if abs(np.diff(values, 2)).max() > 1e-4 else None
        assert function.singularity == found


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_typed_equations_differentiate_it_and_lift_it_if_it_is_smooth(function):
    s, call = points_of(function)[:, 2:3], f"{function.name}({', '.join('ab'[: function.arity])})"
    start = "; ".join(f"{name}(0) = {value}" for name, value in zip("ab", (s[0, 0], s[-1, 0]), strict=True))
    model = nm.equations(f"a' = -0.1; b' = 0.2; c' = {call}; {start}; output c, rate = ({call})'")
    h = 1e-6 * np.array([[-0.1], [0.2]])[: function.arity]
    t = np.linspace(0, 1, 5)
    y = nm.simulate(model, [], t).y
    assert y[1, 0] == pytest.approx((function.array(*(s + h)) - function.array(*(s - h)))[0] / 2e-6, abs=1e-8)
    assert (model.lifted is None) == bool(function.singularity)
    if model.lifted is not None:
        np.testing.assert_allclose(nm.simulate(model.lifted, [], t).y, y, atol=1e-6)

"""Each entry of the table of functions, and the operators' brackets, in the code of each language."""

import numpy as np
import pytest

import numerics as nm
from numerics.expressions.formula import parse
from numerics.expressions.functions import FUNCTIONS, OPERATIONS
from numerics.expressions.tree import apply, argument
from numerics.systems.interface import NonlinearSystem
from numerics.systems.terms import Term
from tests.numerics.expressions.test_functions import points_of

FORMULAS = [f"{name}(t/2{', 0.2' if function.arity == 2 else ''} + 0.1)" for name, function in FUNCTIONS.items()]
FORMULAS += ["-t^2", "(-2)^2 t", "2^t^2", "(2^t)^3", "1-(t-2)", "t/(2t+1)/3", "e^-t", "(t+1)^-2", "-pi*t", "t^0.5"]
FORMULAS += ["min(t, 1/0)", "(-2)^floor(t+2)", "step(t)/(step(t) + step(t+1))", "1/sign(t+1)", "t+" * 240 + "t"]
TIME = 0.7


@pytest.fixture(scope="module")
def case():
    """A system with one term for each operation, whose inputs are the formulas; and what its code must give.

    That is the right-hand side and the Jacobian by rows at x0, and the inputs at TIME.
    """
    points = [points_of(function) for function in OPERATIONS.values()]
    x, start, terms = np.concatenate([each.ravel() for each in points]), 0, []
    identity = np.eye(len(x))
    for (name, function), each in zip(OPERATIONS.items(), points, strict=True):
        rows = identity[start : (start := start + each.size)]
        terms.append(Term(rows[: each.shape[1]].T, apply(name, *map(argument, range(function.arity))), rows))
    u = np.array([parse(text).closure()(TIME) for text in FORMULAS])
    system = NonlinearSystem(nm.QBSystem(0 * identity, np.zeros((len(x), len(u))), identity[:1], x0=x), terms)
    return system, np.r_[system.rhs(x, u), np.ravel(system.jacobian(x, u)), u]


def test_python(case):
    (system, expected), module = case, {}
    exec(nm.python_code(system, FORMULAS, 1e-3), module)
    x, u = system.x0, module["example_input"](TIME)
    np.testing.assert_allclose(np.r_[module["rhs"](x, u), module["jacobian"](x, u).ravel(), u], expected, rtol=1e-13)


def test_octave(case, octave, tmp_path):
    system, expected = case
    code = nm.matlab_code(system, FORMULAS, 1e-3)
    example = code[code.index("u = @(t)") : code.index("    breaks = ")]
    (tmp_path / "values.m").write_text(
        f"function y = values()\n{example}[rhs, jacobian, ~, x] = equations();\n"
        f"u = u({TIME}); J = jacobian(x, u)'; y = [rhs(x, u); J(:); u];\nend\n" + code[code.index("function [rhs") :]
    )
    np.testing.assert_allclose(np.array(octave("printf('%.17g ', values())").split(), float), expected, rtol=1e-13)


def test_c(case, cc):
    system, expected = case
    own = f"""
#undef main
int main(void) {{
    static double all[N + N * N + M], z[D];
    example({TIME}, all + N + N * N);
    gather(X0, all + N + N * N, all + N + N * N, 0, z);
    dynamics(z, all, all + N);
    for (int i = 0; i < N + N * N + M; i++) printf("%.17g ", all[i]);
}}
"""
    printed = cc("#define main unused\n" + nm.c_code(system, FORMULAS, 1e-3) + own)().stdout
    np.testing.assert_allclose(np.array(printed.split(), float), expected, rtol=1e-13)

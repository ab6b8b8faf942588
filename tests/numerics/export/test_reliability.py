"""The range and the estimate in generated code, which is run and compared with the package's own answers."""

from dataclasses import replace

import numpy as np
import pytest

import numerics as nm
from numerics.expressions.signal import as_signals
from numerics.methods.definition import Reduction
from numerics.models.ranges import OperatingRange
from tests.numerics.export.test_codegen import imported, numbers

LIMITS = OperatingRange((0.0, -1.5), (2.0, 1.5), 4.0, 6.0)
# Two inputs in a spelling that all the languages share, the end time, and whether that lies inside.
QUESTIONS = [
    ("1 + sin(8*t)", "1.5", 4.0, True),
    ("1 + sin(10*t)", "0", 4.0, False),
    ("1 + 0.0001*sin(100*t)", "0", 4.0, True),
    ("1 + sin(2*t)/2 + sin(80*t)/100", "0", 4.0, True),
    ("1", "-1.6*sin(t)", 4.0, False),
    ("1", "-1.6*sin(t)", 1.0, True),
    ("2.1", "0", 4.0, False),
    ("1", "0", 4.1, False),
]
ANSWERS = [float(question[-1]) for question in QUESTIONS]
INPUT, TIMES = ["t/2", "1 - t"], np.linspace(0, 2, 21)


@pytest.fixture(params=["at rest", "near its start"])
def result(request, nonlinear):
    """Both models have every kind of term. An offset makes the error count from the start."""
    check = nonlinear.replace(offset=100.0) if request.param == "near its start" else nonlinear
    rom = check.project(np.eye(check.order)[:, :-1])
    return Reduction(rom, None, None, details={"validation_error": 0.02}, range=LIMITS, check=check)


def test_the_answers_are_those_of_the_range():
    for *u, t_end, is_inside in QUESTIONS:
        t = np.linspace(0, t_end, 10_001)
        U = np.array([signal.values(t) for signal in as_signals(u, 2, t_end)])
        assert (LIMITS.outside(t, U) is None) == is_inside


def test_python(result, tmp_path):
    module = imported(nm.python_code(result, INPUT, 2, check=True), tmp_path)
    assert "made for 0 <= u1 <= 2, abs(u2) <= 1.5, t <= 4, angular frequency <= 6." in module["__doc__"]
    assert "found for it is 2 %" in module["__doc__"]
    assert (*module["LOWEST"], *module["HIGHEST"], module["LAST_TIME"], module["BANDWIDTH"]) == (0, -1.5, 2, 1.5, 4, 6)
    found = [module["in_range"](eval(f"lambda t: [{a}, {b}]", {"sin": np.sin}), [0, t]) for a, b, t, _ in QUESTIONS]
    assert found == ANSWERS
    estimate = module["estimate_error"](module["example_input"], TIMES)
    assert estimate == pytest.approx(nm.estimate_error(result, INPUT, TIMES), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("result", ["near its start"], indirect=True)
def test_matlab(result, octave, tmp_path):
    (tmp_path / "rom.m").write_text(nm.matlab_code(result, INPUT, 2, name="rom", check=True))
    calls = [f"rom('in_range', @(t) [({a}); ({b})], [0, {t}])" for a, b, t, _ in QUESTIONS]
    calls += ["r.LOWEST, r.HIGHEST, r.LAST_TIME, r.BANDWIDTH", "rom('estimate_error', @(t) [t/2; 1 - t], 0:0.1:2)"]
    *found, estimate = numbers(octave(f"r = rom('range'); printf('%.17g ', {', '.join(calls)})"))
    assert found == [*ANSWERS, 0, -1.5, 2, 1.5, 4, 6]
    assert estimate == pytest.approx(nm.estimate_error(result, INPUT, TIMES), rel=1e-5)


@pytest.mark.slow
def test_c(result, cc):
    def sampled(a, b, t_end, count):
        values = f"double t = k * {t_end / (count - 1)}; (void)t; u[2 * k] = {a}, u[2 * k + 1] = {b};"
        return f"for (int k = 0; k < {count}; k++) {{ {values} }}\n"

    main = "".join(
        sampled(a, b, t, 2001) + f'printf("%d ", rom_in_range(2001, {t / 2000}, u));\n' for a, b, t, _ in QUESTIONS
    )
    main += sampled(*INPUT, 2, 21) + 'printf("%d %g %g ", rom_in_range(1, 0, u), rom_LOWEST[1], rom_BANDWIDTH);\n'
    main += 'printf("%.17g", rom_estimate_error(21, 0.1, u));'
    code = nm.c_code(result, INPUT, 2, name="rom", check=True)
    program = f"#define NO_MAIN\n{code}#include <stdio.h>\nint main(void) {{ double u[4002];\n{main} }}\n"
    *found, estimate = numbers(cc(program)().stdout)
    assert found == [*ANSWERS, 1, -1.5, 6]
    assert estimate == pytest.approx(nm.estimate_error(result, INPUT, TIMES), rel=1e-5)
    assert cc(code)().returncode == 0


def test_without_a_range_every_input_is_inside(tmp_path):
    module = imported(nm.python_code(nm.QBSystem(-1.0, 1.0, 1.0), ["1"], 1), tmp_path)
    assert module["in_range"](lambda t: 1e9 * np.sin(1e3 * t), [0, 1e6])
    assert "No range" in module["__doc__"]
    assert "estimate_error" not in module


def test_estimate_is_infinite_if_a_model_diverges(tmp_path, cc):
    lag = nm.QBSystem(-1.0, 1.0, 1.0)
    result = Reduction(lag.replace(H=1.0), None, None, check=lag)
    module = imported(nm.python_code(result, ["0.1"], 9, check=True), tmp_path)
    assert module["estimate_error"](lambda t: 5.0, [0, 9]) == np.inf
    code = nm.c_code(result, ["0.1"], 9, name="rom", check=True)
    main = "int main(void) { const double u[] = {5, 5}; return rom_estimate_error(2, 9, u) == HUGE_VAL ? 7 : 0; }\n"
    assert cc(f"#define NO_MAIN\n{code}{main}")().returncode == 7


@pytest.mark.parametrize("write", [nm.python_code, nm.matlab_code, nm.c_code])
def test_check_is_refused_where_there_is_none(write, result):
    with pytest.raises(nm.InputError, match='Reduce with "auto"'):
        write(replace(result, check=None), INPUT, 2, check=True)

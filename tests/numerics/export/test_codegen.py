"""Generated code is run, and compared with `simulate` or a closed form."""

import io
import re
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import numerics as nm
from numerics.export.codegen import matlab_code, python_code
from numerics.expressions.signal import Measured
from numerics.systems.interface import NonlinearSystem

LAG = nm.QBSystem(-1.0, 1.0, 1.0)
PULSE = "1e4*(step(t - 1.00003) - step(t - 1.00005))"


@pytest.fixture(
    params=[
        "every term",
        "unforced",
        "nonlinear",
        "other units",
        "factored",
        "cubic",
        "diode",
        "integrals",
        "small",
        "pulse",
        "measured",
    ]
)
def case(request):
    """A system, its inputs and the end time."""
    match request.param:
        case "every term":
            return request.getfixturevalue("started"), ["sin(3t) + step(t - 1)", "sign(cos(2t))/2"], 4.0
        case "unforced":
            return request.getfixturevalue("unforced"), [], 2.0
        case "nonlinear":
            return request.getfixturevalue("nonlinear"), ["sin(3t)", "exp(-t)"], 2.0
        case "other units":  # a slow large state, and a fast ringing one that is 1e-14 of it
            A = [[-0.1, 0, 0], [1e-14, -1, 40], [0, -40, -1]]
            return nm.QBSystem(A, [1, 0, 1e-12], [0, 1e14, 0]), ["step(t - 1)"], 4.0
        case "factored":
            return nm.benchmark("burgers", grid=8), ["exp(-t)"], 2.0
        case "cubic":
            return nm.benchmark("chafee-infante", grid=12).original.project(np.eye(12)), ["1 + sin(pi t)"], 2.0
        case "diode":
            return nm.benchmark("rc-ladder", grid=6).original, ["exp(-t)"], 2.0
        case "integrals":  # one within another; stiff, so that the Jacobian counts
            text = """input u; space x in 0..1 with 40 points; at x = 0, x = 1: v_x = 0; output y = v(1)
                v' = v_xx/100 + u*x - 500*v*integral(sin(v*integral(v^2)) + v^4); initial v = x"""
            system = nm.equations(text).original
            system = NonlinearSystem(system.core, system.terms, [replace(system.terms[0], G=np.ones((1, 40)))])
            return system, ["exp(-t)"], 2.0
        case "small":
            return nm.QBSystem(-1e6, 1e-6, 1e12), ["1 - step(t - 2.5e-6)"], 1e-5
        case "pulse":
            return LAG, [PULSE], 10.0
    return LAG, [Measured([0.5, 1, 3], [1, -2, 1])], 4.0


def assert_response(y, system, inputs, t_end):
    expected = nm.simulate(system, inputs, np.linspace(0, t_end, 501)).y
    np.testing.assert_allclose(y, expected, rtol=0, atol=1e-6 * abs(expected).max())


def imported(code, folder):
    (folder / "model.py").write_text(code)
    return runpy.run_path(str(folder / "model.py"))


def numbers(text):
    return np.array(text.split(), float)


def test_python(case, tmp_path):
    module = imported(python_code(*case), tmp_path)
    assert_response(module["simulate"](module["example_input"], np.linspace(0, case[2], 501)), *case)
    x, u = 0.01 * np.cos(np.arange(case[0].order)), np.ones(case[0].inputs)
    slopes = [(module["rhs"](x + d, u) - module["rhs"](x - d, u)) / 2e-6 for d in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(module["jacobian"](x, u), np.transpose(slopes), rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_octave(case, octave, tmp_path):
    (tmp_path / "reduced_model.m").write_text(matlab_code(*case))
    assert_response(numbers(octave("printf('%.17g ', reduced_model()')")).reshape(-1, 501), *case)


def test_the_jacobian_in_octave(nonlinear, octave, tmp_path):
    """An integrator gets by with a wrong one, so it is taken out of the file and looked at."""
    code = matlab_code(nonlinear, ["1", "1"], 1.0)
    (tmp_path / "slopes.m").write_text(
        "function J = slopes(x, u)\n[~, jacobian] = equations();\nJ = jacobian(x, u);\nend\n"
        + code[code.index("function [rhs") :]
    )
    x, u = np.array([0.1, -0.2, 0.3, 0.4]), np.array([1.0, -2])
    found = numbers(octave(f"printf('%.17g ', slopes({x.tolist()}', {u.tolist()}')')")).reshape(4, 4)
    np.testing.assert_allclose(nonlinear.E @ found, nonlinear.jacobian(x, u), rtol=1e-10)


def test_the_branch_for_matlab_runs_in_octave_too(nonlinear, octave, tmp_path):
    if octave("disp(__octave_config_info__('build_features').SUNDIALS)").strip() != "1":
        pytest.skip("This Octave has no ode15s.")
    case = nonlinear, ["sin(3t) + step(t - 1)", "1"], 2.0
    (tmp_path / "rom.m").write_text(matlab_code(*case, name="rom").replace("OCTAVE_VERSION", "NO_SUCH_THING"))
    assert_response(numbers(octave("printf('%.17g ', rom()')")).reshape(-1, 501), *case)


def test_the_script_needs_no_qbviz_and_provenance_stays_text(full, tmp_path):
    text = '"""\'\'\'\r\n\u2028raise SystemExit(3)\n%}\nerror("x")\\'
    code = python_code(full, ["1", "t"], 1.0, {"file": text, text: [text]})
    (tmp_path / "model.py").write_text(code)
    done = subprocess.run([sys.executable, "-I", "model.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert_response(np.loadtxt(io.StringIO(done.stdout), delimiter=",", skiprows=1)[:, 1:].T, full, ["1", "t"], 1.0)
    assert "numerics" not in code
    for source, mark in ((code, "# "), (matlab_code(full, ["1", "t"], 1.0, {text: text}), "% ")):
        assert source.isascii()
        assert {line[:2] for line in source.splitlines() if "SystemExit" in line or '\\"x' in line} == {mark}


def test_a_pulse_in_the_caller_s_own_input_is_found(tmp_path):
    simulate = imported(python_code(LAG, ["1"], 1.0), tmp_path)["simulate"]
    y = simulate(lambda t: 100.0 * (3.0004 <= t < 3.0024), [5.0, 10.0])
    np.testing.assert_allclose(y[0], 100 * np.expm1(0.002) * np.exp(3.0004 - np.array([5, 10])), rtol=1e-5)


def test_a_pulse_in_the_caller_s_own_input_is_found_in_octave(octave, tmp_path):
    (tmp_path / "rom.m").write_text(matlab_code(LAG, ["1"], 1.0, name="rom"))
    found = numbers(octave("printf('%.17g ', rom(@(t) 100 * (t >= 3.0004 && t < 3.0024), [5 10]))"))
    np.testing.assert_allclose(found, 100 * np.expm1(0.002) * np.exp(3.0004 - np.array([5, 10])), rtol=1e-5)


def test_a_large_factored_hessian_stays_short():
    system, module = nm.benchmark("burgers", grid=300).original, {}
    exec(code := python_code(system, ["1"], 1e-3), module)
    x, u = np.cos(np.arange(300)), np.ones(system.inputs)
    np.testing.assert_allclose(module["rhs"](x, u), system.rhs(x, u), atol=1e-9)
    assert max(len(code), len(matlab_code(system, ["1"], 1e-3))) < 200_000


def test_divergence_is_an_error(tmp_path):
    simulate = imported(python_code(LAG.replace(H=1.0), ["1"], 1.0), tmp_path)["simulate"]
    with pytest.raises(RuntimeError, match="diverge"):
        simulate(lambda t: 5.0, [0, 10])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"inputs": ["open(t)"]}, "Unknown name"),
        ({"inputs": [np.sin]}, "cannot be written out"),
        ({"inputs": ["1", "2"]}, "1 input"),
        ({"t_end": 0}, "end time"),
        ({"name": "a; b"}, "cannot name"),
        ({"name": "zeros"}, "cannot name"),
        ({"system": LAG.replace(E=0.0)}, "invertible E"),
        ({"system": nm.benchmark("burgers", grid=2000)}, "Reduce the model"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(nm.InputError, match=cause):
        matlab_code(**{"system": LAG, "inputs": ["1"], "t_end": 1.0} | arguments)


def printed(run):
    assert (run.returncode, run.stderr) == (0, "")
    return np.loadtxt(io.StringIO(run.stdout), delimiter=",", ndmin=2).T


def test_c_code_gives_the_response(case, cc):
    system, inputs, t_end = case
    steps = "200" if system.order < 30 else "50"  # per row; a step of the largest case is costly
    t, *y = printed(cc(nm.c_code(system, inputs, t_end, {"note": "*/ ??/ \\\n#error"}))(steps))
    np.testing.assert_allclose(t, np.linspace(0, t_end, 501))
    assert_response(np.array(y), *case)


@pytest.mark.parametrize(("name", "method"), [("burgers", "bt"), ("rc-ladder", "pod-deim"), ("chafee-infante", "pod")])
@pytest.mark.slow
def test_c_code_follows_a_stiff_reduced_model_with_its_own_step(name, method, cc):
    model = nm.benchmark(name, grid=60)
    rom, u = nm.reduce(model, method, 8).rom, model.setup.inputs[0]
    t, *y = printed(cc(nm.c_code(rom, u, 10))())
    assert nm.relative_error(nm.simulate(rom, u, t).y, np.array(y)) < 1e-5


HARD = {
    "Robertson": ("a' = -0.04*a + 1e4*b*c\nb' = 0.04*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2\na(0) = 1", [], 40),
    "dose": ("c' = -0.1*c + 500*(step(t - 30.01) - step(t - 30.02))", [], 100),
    "bell": ("c' = -c*(1 + 300*exp(-((t - 3.123)/1e-3)^2)) + 1", [], 10),
    "diode": ("input u\nv' = (1e-12*(exp((u - v)/0.026) - 1) - v/3e3)/4e-5", ["11*sin(300t)"], 0.04),
    "SI units": ("v' = (1e-3*sin(5e4*t) - i)/3e-10\ni' = (v - 20*i)/4e-4", [], 1e-4),
}


def assert_each_output(y, model, inputs, t_end, tolerance):
    expected = nm.simulate(model, inputs, np.linspace(0, t_end, 501)).y
    assert (abs(np.array(y) - expected).max(axis=1) < tolerance * abs(expected).max(axis=1)).all()


@pytest.mark.parametrize(("text", "inputs", "t_end"), HARD.values(), ids=HARD)
def test_c_code_gets_there_by_itself_and_with_the_step_that_it_states(text, inputs, t_end, cc):
    model = nm.equations(text)
    program = cc(code := nm.c_code(model, inputs, t_end))
    assert_each_output(printed(program())[1:], model, inputs, t_end, 1e-5)
    h, per_row = re.search(r"h = (\S+) works, which is (\d+) steps", code).groups()
    assert float(h) * int(per_row) * 500 == pytest.approx(t_end)
    assert_each_output(printed(program(per_row))[1:], model, inputs, t_end, 1e-3)


def test_one_call_in_c_advances_over_a_pulse(cc):
    own = """
#include <stdio.h>
int main(void) {
    m_state model;
    double y[1];
    m_reset(&model);
    if (m_advance(&model, 40, 0, 0, 1e-9)) return 1;
    m_output(&model, 0, y);
    printf("%.17g\\n", y[0]);
}
"""
    y = printed(cc("#define NO_MAIN\n" + nm.c_code(nm.equations(HARD["dose"][0]), [], 100, name="m") + own)())
    assert y[0, 0] == pytest.approx(5000 * (np.exp(-0.998) - np.exp(-0.999)), rel=1e-6)


@pytest.mark.parametrize(("text", "inputs", "t_end"), HARD.values(), ids=HARD)
def test_python_follows_hard_equations(text, inputs, t_end, tmp_path):
    module = imported(python_code(model := nm.equations(text), inputs, t_end), tmp_path)
    y = module["simulate"](module["example_input"] if inputs else None, np.linspace(0, t_end, 501))
    assert_each_output(y, model, inputs, t_end, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("text", "inputs", "t_end"), HARD.values(), ids=HARD)
def test_octave_follows_hard_equations(text, inputs, t_end, octave, tmp_path):
    (tmp_path / "rom.m").write_text(matlab_code(model := nm.equations(text), inputs, t_end, name="rom"))
    assert_each_output(numbers(octave("printf('%.17g ', rom()')")).reshape(-1, 501), model, inputs, t_end, 1e-5)


def test_the_c_step_has_order_three_and_damps_what_it_cannot_follow(cc):
    H = np.zeros((2, 2, 2))
    H[0, 0, 0] = -1
    system = nm.QBSystem(np.diag([0, -1e12]), [1, 0], np.eye(2), H=H, x0=[0, 1])  # x₁ = tanh t
    own = """
#include <stdio.h>
int main(void) {
    for (int steps = 20; steps <= 40; steps *= 2) {
        m_state model;
        double u[m_INPUTS] = {1}, y[m_OUTPUTS];
        m_reset(&model);
        for (int k = 0; k < steps; k++) if (m_step(&model, 1.0 / steps, u, u)) return 1;
        m_output(&model, u, y);
        printf("%.17g,%.17g\\n", y[0], y[1]);
    }
}
"""
    slow, fast = printed(cc("#define NO_MAIN\n" + nm.c_code(system, "0", 1, name="m") + own)())
    assert np.log2((slow[0] - np.tanh(1)) / (slow[1] - np.tanh(1))) == pytest.approx(3, abs=0.2)
    assert abs(fast).max() < 1e-20


def test_c_code_says_where_it_fails(cc):
    program = cc(nm.c_code(nm.QBSystem(0, 1, 1, H=[[1.0]]), "1", 3))  # x = tan t
    assert (program().returncode, program().stderr[:20]) == (1, "The step at t = 1.57")
    assert "between 1 and" in program("none").stderr


def test_c_code_refuses_a_bad_name_and_a_large_model():
    with pytest.raises(nm.InputError, match="cannot name C functions"):
        nm.c_code(LAG, "1", 1, name="a(); b")
    with pytest.raises(nm.InputError, match="Reduce the model further"):
        nm.c_code(nm.benchmark("burgers"), "1", 1)

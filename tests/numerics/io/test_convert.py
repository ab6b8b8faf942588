import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.io.convert import from_control, from_pymor, to_control, to_pymor
from numerics.io.read import load
from numerics.io.write import save


@pytest.fixture(params=[np.asarray, sp.csr_array], ids=["dense", "sparse"])
def linear(request, full):
    return full.replace(A=request.param(full.A), E=request.param(full.E), H=None, N=None, M=None)


@pytest.fixture
def iosys():
    return pytest.importorskip("pymor.models.iosys")


@pytest.fixture
def control():
    return pytest.importorskip("control")


def test_pymor_both_ways(linear, iosys):
    model = to_pymor(linear)
    np.testing.assert_allclose(model.transfer_function.eval_tf(2j), linear.transfer_function(2j))
    np.testing.assert_allclose(from_pymor(model).transfer_function(2j), linear.transfer_function(2j))


def test_pymor_opens_our_files_and_we_open_its(linear, iosys, tmp_path):
    expected = linear.transfer_function(2j)
    save(linear, tmp_path / "ours.mat")
    save(linear, tmp_path / "ours.mtx")
    from_set = iosys.LTIModel.from_abcde_files(str(tmp_path / "ours"))
    for model in (iosys.LTIModel.from_mat_file(str(tmp_path / "ours.mat")), from_set):
        np.testing.assert_allclose(model.transfer_function.eval_tf(2j), expected)
    model.to_mat_file(str(tmp_path / "theirs.mat"))
    model.to_abcde_files(str(tmp_path / "theirs"))
    for name in ("theirs.mat", "theirs.A"):
        np.testing.assert_allclose(load(tmp_path / name).transfer_function(2j), expected)


def test_pymor_second_order_discrete_and_started(parts, iosys):
    A, B, C = (parts[name] for name in "ABC")
    model = iosys.SecondOrderModel.from_matrices(parts["E"], np.eye(4), -A, B, C)
    np.testing.assert_allclose(from_pymor(model).transfer_function(2j), model.transfer_function.eval_tf(2j))
    stepper = pytest.importorskip("pymor.algorithms.timestepping").ImplicitEulerTimeStepper(5)
    started = {"initial_data": np.ones(4), "T": 1, "time_stepper": stepper}
    assert from_pymor(iosys.LTIModel.from_matrices(A, B, C, **started)).x0.tolist() == [1, 1, 1, 1]
    with pytest.raises(nm.InputError, match="discrete-time"):
        from_pymor(iosys.LTIModel.from_matrices(A, B, C, sampling_time=0.1))


@pytest.mark.parametrize("convert", [to_pymor, to_control])
def test_a_start_and_constants_are_never_dropped(convert, linear):
    for name in ("x0", "constant", "offset"):
        with pytest.raises(nm.InputError, match=f"would lose this model's {name}"):
            convert(linear.replace(**{name: 1.0}))


def test_control_both_ways(linear, control):
    model = to_control(linear)
    np.testing.assert_allclose(model(2j), linear.transfer_function(2j))
    np.testing.assert_allclose(from_control(model).transfer_function(2j), linear.transfer_function(2j))


def test_control_transfer_functions_and_refusals(control):
    np.testing.assert_allclose(from_control(control.tf([1, 2], [1, 3, 5])).transfer_function(1.0), 3 / 9)
    for model, cause in (
        (control.ss(0.5, 1, 1, 0, dt=0.1), "discrete-time"),
        (control.tf([1, 0, 0], [1, 1]), "no state-space form"),
        (control.nlsys(lambda t, x, u, p: -(x**3), states=1), "linear"),
    ):
        with pytest.raises(nm.InputError, match=cause):
            from_control(model)


@pytest.mark.parametrize("convert", [to_pymor, to_control])
def test_nonlinear_terms_are_never_dropped(convert, full):
    for term in "HNM":
        with pytest.raises(nm.InputError, match=f"would lose this model's {term}"):
            convert(full.replace(**{other: None for other in "HNM" if other != term}))


def test_a_missing_library_is_named(linear, monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(nm.InputError, match="pip install control"):
        to_control(linear)


def test_optional_and_slow_libraries_are_not_imported():
    code = "import sys, numerics; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3], capture_output=True, check=True)
    assert not {"pymor", "control", "h5py", "scipy.io"} & set(done.stdout.decode().split())

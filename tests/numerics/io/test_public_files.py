"""Files from other people, against the figures stored in them or an independent reading."""

import numpy as np
import pytest
import scipy.io

import numerics as nm
from numerics.io.read import files_at, inspect_file, load
from numerics.io.tables.read import Ambiguous, load_table
from numerics.models.model import model_of


@pytest.mark.parametrize("name", ["iss", "build", "heat-cont", "CDplayer", "pde"])
def test_slicot_frequency_responses_are_met(public_data, name):
    model = inspect_file(public_data / f"{name}.mat")
    stored = scipy.io.loadmat(public_data / f"{name}.mat", variable_names=["w", "mag"])
    w, mag = stored["w"].ravel()[::3], stored["mag"][::3]
    ours = abs(model.system.transfer_function(1j * w)).transpose(0, 2, 1).reshape(mag.shape)
    np.testing.assert_allclose(ours, mag, rtol=1e-6, atol=1e-12 * mag.max())
    assert not model.assumed
    assert any(item.startswith("hsv") for item in model.ignored)


def test_circuit_gets_its_output_from_B_and_keeps_its_singular_E(public_data):
    with pytest.warns(UserWarning, match="C = Bᵀ"):
        system = load(public_data / "mna1.mat")
    assert np.array_equal(system.C, system.B.T)
    assert "derivative of the input" in model_of(system).remarks[0]


def test_v73_file_is_not_transposed(public_data):
    import h5py

    system = inspect_file(public_data / "heli.mat").system
    with h5py.File(public_data / "heli.mat") as file:
        assert np.array_equal(system.A, file["A"][()].T)
    assert system.B.shape == (28, 6)


@pytest.mark.parametrize("name", ["rail_1357_c60.A", "rail_1357_c60.C", "rail_1357_c60"])
def test_any_member_gives_the_whole_set_with_both_triangles(public_data, name):
    assert sorted(files_at(public_data / name)) == [f"rail_1357_c60.{term}" for term in "ABCE"]
    system = load(public_data / name)
    assert (system.order, system.inputs, system.outputs) == (1357, 7, 6)
    assert system.E.nnz == 2 * 5177 - 1357


def test_mass_matrix_is_read(public_data):
    system = load(public_data / "rail_371.mat")
    assert (scipy.io.loadmat(public_data / "rail_371.mat")["E"] != system.E).nnz == 0


def test_beam_is_read_as_second_order(public_data):
    M, D, K, B, C = (scipy.io.loadmat(public_data / "LF10.mat")[name].toarray() for name in "MDKBC")
    model = inspect_file(public_data / "LF10.mat")
    for s in (1j, 300j):
        expected = C @ np.linalg.solve(s * s * M + s * D + K, B)
        np.testing.assert_allclose(model.system.transfer_function(s), expected, rtol=1e-7)
    assert model.system.kind == "linear"
    assert "second-order" in model.assumed[0]


def test_impedance_asks_for_unit_and_form_and_is_then_fitted(public_data):
    path = public_data / "eis_exampleData.csv"
    for answers, option in (({}, "unit"), ({"unit": "Hz"}, "form")):
        with pytest.raises(Ambiguous) as asked:
            load_table(path, **answers)
        assert asked.value.option == option
    f, re, im = np.loadtxt(path, delimiter=",").T
    rom = nm.reduce(load_table(path, unit="Hz", form="real-imag"), "loewner").rom
    misfit = rom.transfer_function(2j * np.pi * f).ravel() - (re + 1j * im)
    assert np.linalg.norm(misfit) < 0.02 * np.linalg.norm(re + 1j * im)

"""The range and the second model in saved files."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import numerics as nm
from numerics.expressions.signal import as_signals
from numerics.methods.definition import Reduction
from numerics.models.ranges import OperatingRange
from tests.numerics.io.test_version2 import assert_same

LIMITS = OperatingRange((0.0, -1.5), (2.0, 1.5), 4.0, 6.0, is_brisk=True)
LAG = nm.QBSystem(-1.0, [[1.0, 0.5]], np.ones((3, 1)))
TIMES, INPUT = np.linspace(0, 2, 21), ["sin(t)^2", "cos(t)"]


@pytest.fixture
def result(nonlinear):
    rom = LAG.replace(C=np.ones((nonlinear.outputs, 1)))
    return Reduction(rom, None, None, details={"validation_error": 0.02}, range=LIMITS, check=nonlinear)


@pytest.mark.parametrize("extension", ["mat", "npz", "zip", "mtx"])
def test_range_and_check_come_back(result, extension, tmp_path):
    nm.save(result, path := tmp_path / f"rom.{extension}", check=True)
    account = nm.inspect_file(path)
    loaded = pickle.loads(pickle.dumps(account.system))
    assert (account.assumed, account.ignored, account.parameters) == ((), (), ())
    assert account.provenance["estimated_error"] == 0.02
    assert loaded.range == loaded.model.range_like() == LIMITS
    assert_same(loaded, result.rom)
    assert_same(loaded.check, result.check)
    assert nm.estimate_error(loaded, INPUT, TIMES) == pytest.approx(nm.estimate_error(result, INPUT, TIMES))
    nm.save(loaded, path)
    assert (nm.load(path).range, nm.load(path).check) == (LIMITS, None)


def test_loaded_model_is_tried_and_reduced_within_its_range(full, tmp_path):
    nm.save(Reduction(full.replace(H=None, N=None), None, None, range=LIMITS), tmp_path / "rom.npz")
    loaded, t = nm.load(tmp_path / "rom.npz"), np.linspace(0, 4, 2001)
    U = np.array([each.values(t) for each in as_signals(loaded.setup.inputs[0], 2, 4.0)])
    assert LIMITS.outside(t, U) is None
    assert np.allclose([U.min(axis=1), U.max(axis=1)], [LIMITS.lowest, LIMITS.highest], atol=1e-4)
    assert nm.reduce(loaded, "bt", 2).range == LIMITS


def test_neither_raises_the_version_or_has_a_name_that_older_readers_warn_of(result, tmp_path):
    nm.save(result, tmp_path / "rom.npz", check=True)
    with np.load(tmp_path / "rom.npz") as stored:
        variables, record = dict(stored), json.loads(str(stored["qbviz"]))
    assert record["version"] == 1
    del record["check"], record["range"]  # as a reader takes it that knows neither
    np.savez(tmp_path / "rom.npz", **variables | {"qbviz": json.dumps(record)})
    account = nm.inspect_file(tmp_path / "rom.npz")
    assert_same(account.system, result.rom)
    assert (account.assumed, account.system.range) == ((), None)


def test_record_of_a_set_may_have_its_keys_sorted(result, tmp_path):
    nm.save(result, tmp_path / "rom.mtx", {"note": "long " * 1000}, check=True)
    record = json.loads((path := tmp_path / "rom.json").read_text())
    path.write_text(json.dumps(dict(reversed(record.items()))))
    assert nm.load(tmp_path / "rom.mtx").range == LIMITS


def test_check_is_refused_where_there_is_none(result, tmp_path):
    for source in (result.rom, replace(result, check=None)):
        with pytest.raises(nm.InputError, match='Reduce with "auto"'):
            nm.save(source, tmp_path / "rom.mat", check=True)
    with pytest.raises(nm.InputError, match="True or False"):
        nm.save(result, tmp_path / "rom.mat", check="no")
    nm.save(result, tmp_path / "rom.mat")
    with pytest.raises(nm.InputError, match="save it with check=True"):
        nm.estimate_error(nm.load(tmp_path / "rom.mat"), INPUT, TIMES)


def test_options_that_change_the_model_leave_both_out(result, tmp_path):
    nm.save(result, tmp_path / "rom.mat", check=True)
    account = nm.inspect_file(tmp_path / "rom.mat", driven="1")
    assert (account.system.range, account.system.check) == (None, None)
    assert "the range, since the options change the model" in account.ignored


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("range", {"lowest": [0]}, "range in the qbviz record is damaged"),
        ("range", {"highest": [-1, 2]}, "range in the qbviz record is damaged"),
        ("range", {"t_end": "4"}, "range in the qbviz record is damaged"),
        ("range", {"bandwidth": float("nan")}, "range in the qbviz record is damaged"),
        ("range", {"bandwidth": 0}, "range in the qbviz record is damaged"),
        ("check", {"matrices": 3}, "record of rom.npz is damaged"),
        ("check", {"matrices": ["A", "Z"]}, "second model is missing"),
        ("check", {"matrices": ["A", "B"], "terms": [], "output_terms": []}, "other inputs or outputs"),
    ],
)
def test_damage_is_named(result, key, change, message, tmp_path):
    nm.save(replace(result, rom=LAG, check=LAG), tmp_path / "rom.npz", check=True)
    with np.load(tmp_path / "rom.npz") as stored:
        variables, record = dict(stored), json.loads(str(stored["qbviz"]))
    record[key] |= change
    np.savez(tmp_path / "rom.npz", **variables | {"qbviz": json.dumps(record)})
    with pytest.raises(nm.InputError, match=message):
        nm.load(tmp_path / "rom.npz")


@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_committed_samples_of_version_3_open(format):
    """x' = −x − 0.5 mean(x) + x Σ x² + u on 201 states, made for 0 ≤ u ≤ 2; the second model is x' = −x + u + 3."""
    system, x = nm.load(Path(__file__).parent / "samples" / f"version3.{format}"), np.linspace(0, 1, 201)
    np.testing.assert_allclose(system.rhs(x, np.ones(1)), -x - 0.25 + x * (x @ x) + 1)
    assert system.range == OperatingRange((0.0,), (2.0,), 4.0, 6.0)
    assert system.check.rhs(np.ones(1), np.array([2.0])).tolist() == [4.0]

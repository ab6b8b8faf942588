"""The rules by which the search ranks its candidates, on lags whose errors are known."""

from types import SimpleNamespace

import numpy as np

import numerics as nm
from numerics.methods import METHODS
from numerics.methods.auto.candidates import Candidate, CandidateBuilder
from numerics.methods.auto.selection import Selection
from numerics.methods.definition import Reduction
from numerics.training.ensemble import Ensemble
from numerics.training.probes import Probe
from numerics.training.runs import Mesh, run_probe
from tests.models import full_model_of

MESH = Mesh.of(10, 50)


def lag(gain=1.0, square=0.0):
    """x' = −x + square·x² + u, y = gain·x."""
    return nm.QBSystem([[-1.0]], [1], [gain], H=[[square]])


def steps(*heights):
    probes = [Probe(np.array([[u + 0j]]), np.zeros((1, 1), complex), 1) for u in heights]
    return Ensemble([run_probe(full_model_of(lag()), probe, MESH.times) for probe in probes], MESH)


def winner(roms, validation, training=(0.01,)):
    data = SimpleNamespace(
        validation_probes=lambda: steps(*validation), traced_probes=lambda: steps(*training), say=lambda text: None
    )
    selection = Selection(CandidateBuilder(full_model_of(lag())), data, roms[-1].order, 0, lambda candidate: None)
    selection.candidates = [Candidate(METHODS["pod"], {}, Reduction(rom, None, None), error=1.0) for rom in roms]
    selection.validate()
    return roms.index(selection.best.rom)


def test_the_typical_error_decides_between_like_worst_ones():
    assert winner([lag(gain=1.01), lag(square=0.012)], validation=(1, 0.01)) == 1


def test_a_model_that_diverges_on_a_training_probe_loses():
    roms = [lag(square=0.01), lag(gain=1.1)]
    assert (winner(roms, (1,)), winner(roms, (1,), training=(1000,))) == (0, 1)


def test_a_model_below_the_order_asked_for_must_be_far_better():
    second_order = nm.QBSystem(-np.eye(2), [1, 1], [1, 0.01])
    assert [winner([lag(gain), second_order], (1,)) for gain in (1.005, 1.0001)] == [1, 0]

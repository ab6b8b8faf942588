"""The parts of the refinement, against the ordinary integrator and finite differences."""

from itertools import islice

import numpy as np
import pytest

import numerics as nm
from numerics.integrate.compiler import machine
from numerics.methods.auto.refinement import descend
from numerics.methods.auto.sensitivities import FreeEntries, collocate, sensitivities
from numerics.models.ranges import OperatingRange
from numerics.training.ensemble import Ensemble
from numerics.training.probes import Probe, draw
from numerics.training.runs import Mesh, ProbeRun, run_probe
from tests.models import full_model_of

MESH = Mesh.of(5, 50)


@pytest.fixture(params=["with machine code", "without"])
def either_way(request, monkeypatch):
    if request.param == "without":
        monkeypatch.setattr(machine, "is_available", lambda: False)


def model(terms="HNM"):
    rng = np.random.default_rng(1)
    A = np.diag([-1.0, -2, -30]) + 0.3 * rng.normal(size=(3, 3))
    shapes = {"H": (3, 3, 3), "N": (2, 3, 3), "M": (2, 3, 3)}
    rest = {name: 0.1 * rng.normal(size=shapes[name]) for name in terms}
    return nm.QBSystem(A, rng.normal(size=(3, 2)), rng.normal(size=(2, 3)), D=np.eye(2), **rest)


def probed(system, count):
    probes = draw(OperatingRange((-1, -1), (1, 1), 5, 4), count, (0,))
    return Ensemble([run_probe(full_model_of(system), probe, MESH.times) for probe in probes], MESH)


@pytest.mark.parametrize("terms", ["", "N", "HNM"])
def test_copies_side_by_side_match_separate_simulations(terms, either_way):
    assert probed(model(terms), 5).respond(model(terms), 1e-11).worst < 2e-8


def test_a_divergence_is_traced_to_its_probe(either_way):
    explosive = nm.QBSystem([[-1]], [1], [1], H=[[1]])  # diverges beyond u = 1/4
    constants = [Probe(np.array([[u + 0j]]), np.zeros((1, 1), complex), 1) for u in (0.1, -1, 2, 0.2, -3)]
    probes = Ensemble([ProbeRun(probe, np.ones((1, len(MESH.times))), None) for probe in constants], MESH)
    assert np.isinf(probes.respond(explosive, failures=1).errors).tolist() == [False, False, True, False, False]
    assert probes.respond(explosive).worst == np.inf
    guess = np.ones((5, len(MESH.times), 1))
    assert np.isnan(collocate(explosive, probes, guess, 1e-9)).any(axis=(1, 2)).tolist() == [0, 0, 1, 0, 0]


@pytest.mark.skipif(not machine.is_available(), reason="llvmlite is not installed")
def test_collocation_has_order_five():
    rom = model().replace(A=model().A + np.diag([0, 0, 27]))
    probe, errors = draw(OperatingRange((-1, -1), (1, 1), 5, 4), 3, (0,))[2], []
    for steps in (20, 40):
        mesh = Mesh(np.linspace(0, 5, steps + 1))
        exact = nm.simulate(rom, probe.formulas(), mesh.times, states=True, rtol=1e-12).x.T
        X = collocate(rom, Ensemble([ProbeRun(probe, exact.T, None)], mesh), 0.9 * exact[None], 1e-9)[0]
        errors.append(abs(X - exact)[2::3].max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize("terms", ["", "N", "HNM"])
def test_sensitivities_match_finite_differences(terms, either_way):
    rom = model(terms)
    free, probes = FreeEntries.of(rom, 1000), probed(rom, 1)
    wanted, mixture = np.r_[0, 1, 5, 12:60:3], np.array([1, -2, 0.5])
    dy, dx = sensitivities(rom, free, MESH, probes.respond(rom).X[0], probes.U[0], wanted, mixture)
    for direction in np.random.default_rng(0).normal(size=(3, free.count(rom))):
        u = probes.runs[0].probe.formulas()
        plus, minus = (
            nm.simulate(free.changed(rom, h * direction), u, MESH.edges[1 + wanted], states=True, rtol=1e-12)
            for h in (1e-5, -1e-5)
        )
        assert nm.relative_error((plus.y - minus.y) / 2e-5, (dy @ direction).T) < 1e-4
        assert nm.relative_error(mixture @ (plus.x - minus.x) / 2e-5, dx @ direction[: dx.shape[1]]) < 1e-4


def test_terms_keep_the_class_and_the_limit():
    for terms in ("", "N", "M", "HN"):
        rom = model(terms)
        free = FreeEntries.of(rom, 1000)
        assert free.changed(rom, np.ones(free.count(rom))).kind == rom.kind
    assert 37 < FreeEntries.of(model("HN"), 40).count(model("HN")) <= 40


@pytest.mark.parametrize(("mixture", "bound"), [(0, 2e-5), (100, 1.1e-5)], ids=["damping falls", "states are whitened"])
def test_six_steps_gain_three_digits_in_any_coordinates(mixture, bound):
    truth = model()
    free, probes = FreeEntries.of(truth, 1000), probed(truth, 12)
    start = free.changed(truth, 0.01 * np.random.default_rng(0).normal(size=free.count(truth)))
    V = (np.eye(3) + mixture) / max(mixture, 1)
    start = start.project_explicit(V, np.linalg.inv(V).T)[0]
    *_, last = islice(descend(start, probes, 1e-4, lambda rom: True, lambda: None), 6)
    assert probes.respond(last, 1e-10).worst < bound


def test_descent_recovers_a_disturbed_model(either_way):
    truth = model()
    free, probes = FreeEntries.of(truth, 1000), probed(truth, 12)
    start = free.changed(truth, 0.01 * np.random.default_rng(0).normal(size=free.count(truth)))
    *_, last = islice(descend(start, probes, 1e-4, lambda rom: True, lambda: None), 10)
    t, u = np.linspace(0, 5, 101), ["0.8*sin(3t)", "exp(-t)"]
    before, after = (nm.relative_error(nm.simulate(truth, u, t).y, nm.simulate(rom, u, t).y) for rom in (start, last))
    assert before > 1e-3
    assert after < 1e-6
    assert not list(descend(start, probes, 1e-2, lambda rom: False, lambda: None))

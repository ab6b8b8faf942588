"""Operator inference, against known systems and the opinf package."""

import numpy as np
import pytest
import scipy.linalg as la

import numerics as nm
from numerics.methods.auto.candidates import CandidateBuilder
from numerics.methods.trajectory.opinf import regression
from numerics.methods.trajectory.opinf.energy import solve_dissipative
from numerics.methods.trajectory.opinf.rollout import roll_out, segmented
from numerics.methods.trajectory.opinf.terms import Monomials
from numerics.models.ranges import OperatingRange
from numerics.training.probe_data import ProbeData
from tests.models import T, distance, full_model_of, random_system, response_distance
from tests.recordings import burgers_runs, lorenz, noisy, record, tones

UNSEEN = "0.5*sin(1.7t)*exp(-t/5) + 0.2"


def error(system, rom, u=UNSEEN):
    return response_distance(system, rom, u, T)


def small_runs(system, count=4):
    """With uneven times, and their own initial states."""
    rng = np.random.default_rng(1)
    times = [np.r_[0, np.cumsum(rng.uniform(0.005, 0.03, 300 + 20 * k))] for k in range(count)]
    inputs = [[tones(rng) for _ in range(system.inputs)] for _ in times]
    return record(system, inputs, times, 0.5 * rng.standard_normal((count, system.order)))


@pytest.mark.parametrize("penalty", [1e-3, 0.5])
def test_operators_equal_those_of_the_opinf_package(penalty):
    opinf = pytest.importorskip("opinf")
    rng, terms = np.random.default_rng(0), Monomials(4, 2, "cABNH")
    x, u, rates = (rng.standard_normal((rows, 90)) for rows in (4, 2, 4))
    theirs = opinf.models.ContinuousModel("cAHBN", solver=opinf.lstsq.L2Solver(penalty)).fit(x, rates, u)
    R = regression.triangle(np.hstack([terms.features(x.T, u.T), rates.T]))
    ours = regression.solve(R, np.full(len(terms), penalty))
    for letter in "cABNH":
        expected = getattr(theirs, f"{letter}_").entries.reshape(4, -1)
        assert distance(ours[terms.among(letter)].T, expected) < 1e-12


def test_recovers_a_small_system_from_uneven_runs_with_their_own_starts():
    system = random_system(n=3, m=2, p=2, terms="NHM").replace(constant=[0.3, 0, -0.2], D=np.eye(2), offset=[1, 2])
    t, u, x, y = small_runs(system)
    result = nm.reduce(nm.Trajectories(t, u, x, y))
    rom = result.rom.centred(-result.origin)
    assert np.array_equal(result.V, np.eye(3))
    assert distance(rom.tensor(), system.tensor()) < 1e-7
    for name in ("C", "D", "M", "offset"):
        assert distance(getattr(rom, name), getattr(system, name)) < 1e-7
    assert rom.x0 == pytest.approx(x[0][:, 0])


@pytest.mark.parametrize(("level", "bound"), [(0, 1e-3), (1e-3, 2e-2)])
def test_predicts_burgers_for_an_unseen_input(level, bound):
    system, (t, u, x, y) = burgers_runs()
    result = nm.reduce(nm.Trajectories(t, u, noisy(x, level), noisy(y, level, 1)), "opinf", order=8)
    assert error(system, result.rom) < bound
    assert not result.warnings
    assert "held-out runs" in " ".join(result.notes)


def test_samples_that_miss_the_first_transient_give_a_stable_model():
    system, runs = burgers_runs()
    result = nm.reduce(nm.Trajectories(*([each[..., ::5] for each in part] for part in runs)), order=8)
    assert result.rom.poles().real.max() < 0
    assert error(system, result.rom) < 3e-3


def test_starts_from_another_state():
    system, (t, u, x, y) = burgers_runs()
    result, start = nm.reduce(nm.Trajectories(t, u, x, y), order=8), 0.8 * x[2][:, 300]
    rom = result.rom.replace(x0=result.W.T @ (start - result.origin))
    full, reduced = (nm.simulate(each, UNSEEN, T, states=True) for each in (system.replace(x0=start), rom))
    assert distance(result.origin[:, None] + result.V @ reduced.x, full.x) < 1e-2
    assert nm.relative_error(full.y, reduced.y) < 2e-3


def test_units_change_nothing():
    _, (t, u, x, y) = burgers_runs()
    x, units = noisy(x, 1e-3), np.geomspace(1e-9, 1e6, 100)[:, None]
    plain = nm.reduce(nm.Trajectories(t, u, x, y), order=6).rom
    data = nm.Trajectories(1e-6 * T + 7e-6, [1e4 * v for v in u], [units * v for v in x], [1e-8 * v for v in y])
    other = nm.simulate(nm.reduce(data, order=6).rom, "5e3*sin(1e6*t)", 1e-6 * T).y
    assert nm.relative_error(nm.simulate(plain, "0.5*sin(t)", T).y, 1e8 * other) < 1e-5


def test_signals_far_from_zero_are_no_harder():
    system = random_system(n=3)
    t, u, x, y = small_runs(system)
    result = nm.reduce(nm.Trajectories(t, [v + 300 for v in u], [v + 300 for v in x], [v + 1e5 for v in y]))
    found = nm.simulate(result.rom.replace(x0=result.W.T @ (300 - result.origin)), f"300 + {UNSEEN}", T).y
    assert nm.relative_error(nm.simulate(system, UNSEEN, T).y, found - 1e5) < 1e-5


def test_one_chaotic_run_without_inputs_or_outputs_gives_its_equations():
    t, _, x, _ = record(lorenz(), [None], [np.linspace(0, 15, 1501)])
    result = nm.reduce(nm.Trajectories(t[0], None, x[0]))
    assert (result.rom.inputs, result.rom.outputs) == (0, 3)
    assert distance(result.rom.centred(-result.origin).tensor(), lorenz().tensor()) < 1e-6
    assert "held-out times" in " ".join(result.notes)


@pytest.mark.parametrize("levels", ["two", "any"])
def test_linear_terms_alone_are_dmd_with_control(levels):
    """DMD fits x⁺ = F x + G u to held inputs, and F = exp(A h)."""
    system, rng, h = random_system(n=3, terms=""), np.random.default_rng(0), 0.005
    u = np.repeat(rng.choice([-1.0, 1.0], 40), 15) if levels == "two" else rng.standard_normal(600)
    step, x = la.expm(h * np.block([[system.A, system.B], [np.zeros((1, 4))]]))[:3], np.zeros((3, 600))
    for k in range(599):
        x[:, k + 1] = step @ np.r_[x[:, k], u[k]]
    rom = nm.reduce(nm.Trajectories(h * np.arange(600), u, x, hold=levels == "any"), terms="linear").rom
    dmd = x[:, 1:] @ np.linalg.pinv(np.vstack([x, u])[:, :-1])
    assert rom.kind == "linear"
    assert distance(rom.A, la.logm(dmd[:, :3]) / h) < 1e-3
    assert distance(rom.B, system.B) < 1e-3


def test_a_linear_system_gets_no_nonlinear_terms():
    assert nm.reduce(nm.Trajectories(*small_runs(random_system(n=3, terms="")))).rom.kind == "linear"


def test_an_outlier_does_little_harm():
    system = random_system(n=3)
    t, u, x, y = small_runs(system)
    x[1] = x[1] + 0.5 * (np.arange(len(t[1])) == 100)
    assert error(system, nm.reduce(nm.Trajectories(t, u, x, y)).rom.replace(x0=None)) < 1e-2


def test_preserving_energy_keeps_a_model_bounded_where_its_system_blows_up():
    system = nm.QBSystem(-np.diag([1.0, 2]), [1, 1], [1, 0], H=[[0.5, 0, 0, 0], [0, 0.5, 0, 0]])
    data = nm.Trajectories(*record(system, ["0.3*sin(t)", "0.4*sin(2t + 1)", "0.3*cos(3t)"], [T] * 3))
    free, kept = (nm.reduce(data, energy=energy).rom for energy in (False, True))
    assert not nm.simulate(free, 30, T).ok
    assert nm.simulate(kept, 30, T).ok
    assert nm.simulate(kept.replace(x0=[100, -100]), "100*sin(t)", T[:50]).ok


def test_preserving_energy_allows_an_unstable_equilibrium():
    t, _, x, _ = record(lorenz(), [None], [np.linspace(0, 10, 1001)])
    result = nm.reduce(nm.Trajectories(t, None, x), energy=True)
    assert distance(result.rom.centred(-result.origin).tensor(), lorenz().tensor()) < 1e-4


def test_the_constrained_fit_is_the_best_that_does_no_work():
    """Against least squares in a basis of the null space, for data on which A dissipates anyway."""
    rng, terms = np.random.default_rng(0), Monomials(3, 1, "cABNH")
    x, u = rng.standard_normal((200, 3)), rng.standard_normal((200, 1))
    D, rates = terms.features(x, u), -5 * x + rng.standard_normal((200, 3))
    work = ((D * terms.among("NH"))[:, :, None] * x[:, None, :]).reshape(200, -1)
    free = la.null_space(work)
    expected = free @ np.linalg.lstsq(np.kron(D, np.eye(3)) @ free, rates.ravel())[0]
    found = solve_dissipative(regression.triangle(np.hstack([D, rates])), np.full(len(terms), 1e-8), terms)
    assert distance(found.ravel(), expected) < 1e-9


def test_the_constrained_fit_dissipates_whatever_the_data():
    rng, terms = np.random.default_rng(0), Monomials(3, 0, "A")
    x, growing = rng.standard_normal((50, 3)) * [1, 5, 0.2], rng.standard_normal((3, 3)) + np.eye(3)
    R = regression.triangle(np.hstack([x, x @ growing]))
    found = solve_dissipative(R, np.full(3, 1e-8), terms)
    assert np.linalg.eigvalsh(found + found.T)[-1] < 1e-12
    rates, directions = np.linalg.eigh((growing + growing.T) / 2)
    clipped = growing - directions * np.maximum(rates, 0) @ directions.T
    assert regression.residual(R, found) < regression.residual(R, clipped)


def test_candidates_are_simulated_rightly_even_if_stiff():
    system, terms = random_system(n=3), Monomials(3, 1, "cABNH")
    system = system.replace(A=system.A - np.diag([0, 0, 1e5]))
    data = nm.Trajectories(*record(system, ["sin(2t)"], [T]))
    i, j = terms.factors
    operators = (system.tensor()[:, i, j] * np.where(i == j, 1, 2)).T
    segments = segmented(data.runs)
    good, growing = roll_out(terms, np.array([[operators], [-operators]]), segments).swapaxes(0, 1)
    assert distance(good, segments.x) < 1e-5
    assert np.isnan(growing[-1]).all()


def test_a_model_is_learnt_from_probes_like_the_input():
    system, _ = burgers_runs()
    result = nm.reduce(system, "opinf", order=10, like=UNSEEN, probes=6)
    assert error(system, result.rom) < 2e-3
    assert result.rom.starts_at_rest


def test_lifted_states_are_taken_where_they_do_better():
    system = nm.benchmark("chafee-infante", grid=20)
    result = nm.reduce(system, "opinf", order=8, like="1 + sin(2t)", probes=6)
    assert len(result.V) == system.lifted.order
    assert error(system, result.rom, "1 + sin(2t)") < 5e-3


def test_the_search_infers_a_candidate_from_its_own_probes():
    system, _ = burgers_runs()
    fom = full_model_of(system)
    data = ProbeData(fom, OperatingRange((-0.7,), (0.7,), 10, 4), 0, lambda text: None)
    data.gather_covariances()
    [candidate] = CandidateBuilder(fom).inferred(data, 8)
    assert error(system, candidate.rom) < 1e-2
    assert distance(candidate.reduction.W.T @ candidate.reduction.V, np.eye(8)) < 1e-12


def test_says_when_the_data_teach_nothing():
    rng = np.random.default_rng(0)
    assert "poorly" in " ".join(nm.reduce(nm.Trajectories(T, None, rng.standard_normal((3, 2, 501)))).warnings)
    with pytest.raises(nm.InputError, match="never change"):
        nm.reduce(nm.Trajectories(T, np.sin(T), np.ones((2, 501))))
    with pytest.raises(nm.InputError, match="only recorded runs"):
        nm.reduce(nm.Trajectories(T, None, np.sin(T)), "bt")

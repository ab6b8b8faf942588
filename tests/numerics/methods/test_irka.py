import numpy as np
import pytest
from numpy.testing import assert_allclose

import numerics as nm
from numerics.methods.projection import tqb_irka
from tests.models import matrices, random_system, resolvent, response_distance


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("mass", [False, True])
def test_hermite_conditions_at_the_mirrored_poles(channels, mass):
    system = random_system(n=14, m=channels, p=channels, terms="", mass=mass, seed=2)
    result = nm.reduce(system, "irka", order=4, tolerance=1e-12, max_steps=1000)
    assert result.details["history"].converged
    poles, R = np.linalg.eig(result.rom.A)
    for pole, b, c in zip(poles, np.linalg.solve(R, result.rom.B), (result.rom.C @ R).T, strict=True):
        values = []
        for model in (system, result.rom):
            (_, B, C, *_), F = matrices(model), resolvent(model)(-pole)
            values.append(np.r_[C @ F @ B @ b, c @ C @ F @ B, c @ C @ F @ F @ B @ b])
        assert_allclose(*values, rtol=1e-8)


def test_tqb_irka_is_irka_on_a_linear_system():
    system = random_system(n=10, terms="")
    assert response_distance(*(nm.reduce(system, method, order=4).rom for method in ("irka", "tqb-irka"))) < 1e-12


@pytest.mark.parametrize(("terms", "strength"), [("M", 1), ("NH", 0.1)])
def test_the_fixed_point_is_a_local_minimum_of_the_h2_error(terms, strength):
    system = random_system(n=8, terms=terms, strength=strength, seed=1)
    rom = nm.reduce(system, "tqb-irka", order=3, tolerance=1e-11, max_steps=1000).rom
    best, rng = nm.h2_error(system, rom), np.random.default_rng(0)
    for name in "ABC" * 3:
        step = 1e-3 * getattr(rom, name) * rng.standard_normal(getattr(rom, name).shape)
        assert (
            min(nm.h2_error(system, rom.replace(**{name: getattr(rom, name) + sign * step})) for sign in (1, -1)) > best
        )


def test_irka_converges_where_the_vectors_are_nearly_dependent():
    assert len(nm.reduce(nm.benchmark("burgers"), "irka", order=10).details["history"].change) < 20


def test_the_step_limit_keeps_the_calmest_iterate_and_says_so():
    result = nm.reduce(nm.benchmark("rc-ladder", grid=50), "tqb-irka", max_steps=6)
    history = result.details["history"]
    assert "Not converged after 6 steps" in result.notes[0]
    assert history.change[history.kept] == history.change[1:].min()
    assert history.poles.shape == (7, 10)


def test_the_ratio_of_the_bases_grows_like_gamma_squared():
    system = random_system()
    a, b = (nm.reduce(system, "tqb-irka", order=3, gamma=g).details["history"].ratio[-1] for g in (1e-3, 1e-2))
    assert b / a == pytest.approx(100, rel=1e-2)


def test_a_non_minimal_system_lowers_the_order():
    result = nm.reduce(nm.QBSystem(-np.diag([1, 2, 3, 4]), [1, 1, 0, 0], [1, 1, 1, 1]), "irka", order=3)
    assert "The rank is 2" in result.notes[0]


def test_other_starts_are_tried_only_if_the_first_fails_and_nothing_was_fixed(monkeypatch):
    seeds, iterate = [], tqb_irka.iterate

    def first_start_cycles(system, order, gamma, seed, tolerance, steps, sizes, start):
        seeds.append(seed)
        return iterate(system, order, gamma, seed, tolerance, 2 if seed == 0 else steps, sizes, start)

    monkeypatch.setattr(tqb_irka, "iterate", first_start_cycles)
    system = nm.benchmark("heat", grid=20)
    for options, tried in (({}, [0, 1]), ({"seed": 0}, [0]), ({"max_steps": 50}, [0])):
        seeds.clear()
        history = nm.reduce(system, "tqb-irka", 4, gamma=0.1, **options).details["history"]
        assert (seeds, history.converged) == (tried, len(tried) > 1)

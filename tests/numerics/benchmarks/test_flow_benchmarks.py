import numpy as np
import pytest
from numpy.testing import assert_allclose

import numerics as nm
from numerics.benchmarks import benchmark_model, cavity, cylinder
from numerics.benchmarks.channel import HEIGHT, LENGTH
from numerics.opening import opening
from tests import flows


def test_convection_is_integrated_exactly():
    elements = cavity.flow(3, 1.0).elements
    x, y = elements.nodes.T
    V, w = np.r_[x**2, -2 * x * y], np.r_[y**2, x * y]  # (v·∇)v = (2x³, 2x²y)
    assert w @ elements.N(V, V) == pytest.approx(2 / 12 + 2 / 12)
    assert_allclose(elements.J @ V, 0, atol=1e-14)


def test_the_triangles_bend_round_the_cylinder():
    area = cylinder.flow(3, 1.0).elements.M.sum() / 2
    assert LENGTH * HEIGHT - area == pytest.approx(np.pi / 4, rel=2e-4)  # straight ones would miss 3 %


def test_the_cavity_has_ghias_centre_lines():
    coarse, usual, fine = map(flows.centre_lines, (6, 12, 24))
    assert flows.ghia_error(fine) < flows.ghia_error(usual) < 0.011 < flows.ghia_error(coarse)
    assert abs(usual - fine).max() < abs(coarse - fine).max() / 4  # the rest of the gap is in their table


@pytest.mark.parametrize(
    ("grid", "drag", "lift"), [(12, 4e-3, 0.05), pytest.param(28, 4e-4, 0.03, marks=pytest.mark.slow)]
)
def test_the_steady_forces_are_schaefer_and_tureks(grid, drag, lift):
    assert (abs(flows.steady_forces(grid) / [flows.STEADY_DRAG, flows.STEADY_LIFT] - 1) < [drag, lift]).all()


def test_the_force_is_the_residual_on_the_body_with_pressure_and_acceleration():
    wake, system = cylinder.flow(3, 20.0), benchmark_model("cylinder", grid=3, reynolds=20, outputs="forces").original
    t, elements, free = np.array([0.999, 1, 1.001]), wake.elements, wake.free
    run = nm.simulate(system, "3*sin(2t)", t, states=True, rtol=1e-10)
    V = np.tile(wake.lift[:, None], 3)
    V[free] = run.x[: len(free)]
    residual = wake.loads[:, 0] * 3 * np.sin(2) + elements.J.T @ run.x[len(free) :, 1] - elements.K @ V[:, 1] / 20
    residual -= elements.N(V[:, 1], V[:, 1]) + elements.M @ (V[:, 2] - V[:, 0]) / 0.002
    on_body = np.linalg.norm(elements.nodes - 2, axis=1) < 0.5001
    assert_allclose(run.y[:, 1], 2 * residual.reshape(2, -1) @ on_body, atol=1e-5)


@pytest.mark.slow
def test_the_wake_sheds_at_schaefer_and_tureks_frequency():
    strouhal, drag, _ = flows.shedding(12)
    assert strouhal == pytest.approx(flows.STROUHAL, rel=0.03)
    assert drag == pytest.approx(flows.MOST_DRAG, rel=0.02)


@pytest.mark.slow
def test_the_cavity_opens_with_a_good_model_of_an_unseen_input():
    model, t = benchmark_model("cavity"), np.linspace(0, 20, 201)
    ((method, _),), u = opening(model), model.stated.inputs[0]
    result = nm.reduce(model, method, order=model.default_order)
    y, reduced = nm.simulate(model, u, t).y, nm.simulate(result.rom, u, t).y
    assert nm.relative_error(y - y[:, :1], reduced - y[:, :1]) < 0.01
    assert nm.relative_error(y - y[:, :1], nm.simulate(model, u, t, rtol=1e-7).y - y[:, :1]) < 1e-3


def test_a_mesh_too_coarse_for_its_reynolds_number_is_named():
    with pytest.raises(nm.InputError, match="Refine the mesh"):
        benchmark_model("cylinder", grid=3, reynolds=300)


@pytest.mark.slow
def test_twelve_states_shed_vortices_like_the_wake():
    model, early, late = benchmark_model("cylinder"), np.linspace(22, 30, 200), np.linspace(48, 60, 300)
    rom, u = nm.reduce(model, "pod", order=12).rom, model.stated.inputs[0]
    full = flows.oscillation(early, nm.simulate(model, u, early).y[1])
    assert flows.oscillation(late, nm.simulate(rom, u, late).y[1]) == pytest.approx(full, rel=0.02)

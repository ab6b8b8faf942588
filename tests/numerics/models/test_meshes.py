import numpy as np
import pytest
from numpy.testing import assert_allclose

from numerics.models.meshes import areas, coarsened, grid_triangles, triangulated, velocity_fields
from numerics.models.setup import StateField, covering, profiles


def ring(layers=12, around=60):
    """Points between the radii 1 and 3, crowded towards the inside."""
    z = np.geomspace(1, 3, layers)[:, None] * np.exp(2j * np.pi * np.arange(around) / around)
    return np.c_[z.real.ravel(), z.imag.ravel()]


def test_a_hole_is_left_open_and_nothing_else():
    points = ring()
    assert abs(areas(points, triangulated(points))).sum() == pytest.approx((9 - 1) * 30 * np.sin(np.pi / 30))


def test_a_grid_is_covered_once():
    points = np.stack(np.meshgrid([0, 1, 3.0], [0, 1, 2, 5.0], indexing="ij"), axis=-1).reshape(-1, 2)
    covered = areas(points, grid_triangles(3, 4))
    assert (covered > 0).all()
    assert covered.sum() == 15


def test_speed_and_vorticity_of_a_sheared_rotation_with_a_prescribed_wall():
    points = ring()
    velocity = np.c_[-3 * points[:, 1] + points[:, 0], 2 * points[:, 0] + 1]
    indices = np.random.default_rng(0).permutation(2 * len(points)).reshape(-1, 2)
    x = np.zeros(indices.size + 5)
    x[indices[60:]], indices[:60] = velocity[60:], -1
    speed, vorticity, *_ = velocity_fields(points, indices, len(x), fixed=velocity)
    assert_allclose([M @ x for M in speed.maps] + speed.offsets, velocity.T)
    assert_allclose(vorticity.maps[0] @ x + vorticity.offsets[0], 2 + 3)


def test_a_coarsened_mesh_keeps_its_shape():
    points = ring(40, 200)
    kept, triangles = coarsened(points, triangulated(points), 2000)
    assert 1500 < len(kept) <= 2000
    assert abs(areas(points[kept], triangles)).sum() == pytest.approx(8 * np.pi, rel=0.01)
    assert np.linalg.norm(points[kept][triangles].mean(axis=1), axis=1).min() > 0.98


def test_states_outside_every_field_get_one():
    fields = (*profiles("x", np.arange(3.0), "v"), StateField("q", np.array(4), ()))
    assert list(covering(fields, 6)[-1].indices) == [3, 5]
    assert covering(fields[:1], 3) == fields[:1]

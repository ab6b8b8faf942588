"""Triangles in the plane, and the fields that show a flow on them."""

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Sparse
from numerics.models.setup import MeshField

_GAP = 3.0  # a triangle whose circumcircle is this much wider than the spacing at its corners spans a hole
_NEIGHBOUR = 4  # the spacing at a point is the distance to this one of its nearest


def areas(points: Array, triangles: Array) -> Array:
    """Signed: positive for corners in anticlockwise order."""
    a, b = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
    return 0.5 * (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])


def triangulated(points: Array) -> Array:
    """Delaunay's triangles (m, 3) of the points (k, 2), without those that span a hole or a bay of the domain."""
    from scipy.spatial import Delaunay, KDTree

    triangles = Delaunay(points).simplices
    spacing = KDTree(points).query(points, [min(_NEIGHBOUR + 1, len(points))])[0][:, 0]
    sides = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    # The circumcircle's diameter is abc / (2 area).
    return triangles[sides.prod(axis=1) < 2 * abs(areas(points, triangles)) * _GAP * spacing[triangles].max(axis=1)]


def grid_triangles(rows: int, columns: int) -> Array:
    """Two for each cell of a grid whose points are numbered row by row."""
    number = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = (corner.ravel() for corner in (number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]))
    return np.r_[np.c_[a, b, c], np.c_[a, c, d]]


def derivatives(points: Array, triangles: Array) -> tuple[Sparse, Sparse]:
    """∂/∂x and ∂/∂y (k × k): the slopes on the triangles around each point, averaged by area."""
    k, area = len(points), areas(points, triangles)
    opposite = points[np.roll(triangles, -2, axis=1)] - points[np.roll(triangles, -1, axis=1)]
    places = np.repeat(np.arange(len(triangles)), 3), triangles.ravel()
    around = sp.csr_array((np.ones(triangles.size), places), shape=(len(triangles), k)).T
    total = around @ abs(area)
    mean = sp.diags_array(1 / np.where(total > 0, total, 1)) @ around

    def weighted(side: Array) -> Sparse:
        return sp.csr_array(((0.5 * np.sign(area)[:, None] * side).ravel(), places), shape=(len(triangles), k))

    return sp.csr_array(mean @ weighted(-opposite[..., 1])), sp.csr_array(mean @ weighted(opposite[..., 0]))


def velocity_fields(
    points: Array, indices: Array, order: int, fixed: Array | None = None, triangles: Array | None = None
) -> tuple[MeshField, ...]:
    """Speed and vorticity ∂v/∂x − ∂u/∂y of a plane flow, and their changes since the start.

    `indices` (k, 2) say where the two velocities at each of the `points` (k, 2) stand in a state of this order.
    An index of −1 marks a velocity that is prescribed, with its value in `fixed` (k, 2).
    """
    points, indices = np.asarray(points, float), np.asarray(indices, int)
    triangles = triangulated(points) if triangles is None else triangles
    given = np.where(indices < 0, 0.0 if fixed is None else fixed, 0.0)
    u, v = (
        sp.csr_array((np.ones((i >= 0).sum()), (np.flatnonzero(i >= 0), i[i >= 0])), shape=(len(points), order))
        for i in indices.T
    )
    dx, dy = derivatives(points, triangles)
    velocity = points, triangles, (u, v), given.T
    vorticity = points, triangles, (dx @ v - dy @ u,), (dx @ given[:, 1] - dy @ given[:, 0])[None]
    return (
        MeshField("speed", *velocity),
        MeshField("vorticity", *vorticity),
        MeshField("change in velocity", *velocity, since_start=True),
        MeshField("change in vorticity", *vorticity, since_start=True),
    )


def coarsened(points: Array, triangles: Array, most: int) -> tuple[Array, Array]:
    """At most `most` of the points, by their numbers, and triangles on them.

    The points in one cell of a lattice merge into one, which lies on the boundary if any does (Rossignac and Borrel's
    vertex clustering).
    """
    if len(points) <= most:
        return np.arange(len(points)), triangles
    ends = np.sort([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()], axis=0).astype(np.int64)
    edges, uses = np.unique(ends[0] * len(points) + ends[1], return_counts=True)
    ranked = np.argsort(~np.isin(np.arange(len(points)), np.divmod(edges[uses == 1], len(points))), kind="stable")
    size = np.sqrt(abs(areas(points, triangles)).sum() / most)
    while True:
        cell = np.unique(np.round((points - points.min(axis=0)) / size) @ [1, 1j], return_inverse=True)[1]
        if cell.max() < most:
            break
        size *= 1.05
    merged = np.sort(cell[triangles], axis=1)
    return ranked[np.unique(cell[ranked], return_index=True)[1]], merged[np.diff(merged).all(axis=1)]

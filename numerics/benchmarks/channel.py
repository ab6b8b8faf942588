"""A mesh of the channel of Schäfer and Turek (1996), in units of its cylinder's diameter."""

import numpy as np

from numerics.arrays import Array

LENGTH, HEIGHT, CENTRE, RADIUS = 22.0, 4.1, np.array([2.0, 2.0]), 0.5
# The size of a triangle, in units of that on the cylinder, and how it grows per unit of length.
_OFF_CYLINDER = 6.0
_IN_WAKE, _ALONG_WAKE, _OFF_WAKE, _WAKE_RADIUS = 3.0, 0.44, 6.0, 0.7
_LARGEST = 12.0
_SWEEPS, _SQUEEZE, _STEP = 60, 1.2, 0.2


def _relative_size(points: Array) -> Array:
    x, y = (points - CENTRE).T
    near = 1 + _OFF_CYLINDER * (np.hypot(x, y) - RADIUS)
    beside = np.maximum(np.hypot(np.minimum(x - 1, 0), y) - _WAKE_RADIUS - 0.1 * x, 0)
    wake = _IN_WAKE + _ALONG_WAKE * np.maximum(x - 1, 0) + _OFF_WAKE * beside
    return np.clip(np.minimum(near, wake), 1, _LARGEST)


def _outline(cells: int, size: float) -> Array:
    """Points on the circle, and on the four sides at the local size's distance from each other."""
    angle, s = 2 * np.pi * np.arange(cells) / cells, np.linspace(0, 1, 201)
    corners = np.array([[0, 0], [LENGTH, 0], [LENGTH, HEIGHT], [0, HEIGHT]])
    parts = [CENTRE + RADIUS * np.c_[np.cos(angle), np.sin(angle)]]
    for start, side in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        count = np.cumsum(np.linalg.norm(side) * s[1] / (size * _relative_size(start + s[:, None] * side)))
        steps = np.linspace(count[0], count[-1], max(round(count[-1]), 2), endpoint=False)
        parts.append(start + np.interp(steps, count, s)[:, None] * side)
    return np.vstack(parts)


def _inside(points: Array, size: float) -> Array:
    """The nearest places that keep half a triangle away from every wall."""
    margin = np.minimum(size * _relative_size(points) / 2, RADIUS)[:, None]
    offset = np.clip(points, margin, [LENGTH, HEIGHT] - margin) - CENTRE
    return CENTRE + offset * np.maximum(1, (RADIUS + margin) / np.linalg.norm(offset, axis=1, keepdims=True))


def _triangles(points: Array, cells: int) -> Array:
    from scipy.spatial import Delaunay

    triangles = Delaunay(points).simplices
    return triangles[triangles.max(axis=1) >= cells]  # the others lie inside the circle


def _halton(count: int) -> list[Array]:
    """Evenly scattered points of the unit cube. Importing SciPy's would take longer than building the whole model."""
    powers = [base ** np.arange(np.ceil(np.log(count) / np.log(base))) for base in (2, 3, 5)]
    return [(np.arange(count)[:, None] // p % p[1]) @ (1 / (p * p[1])) for p in powers]


def channel_mesh(cells: int) -> tuple[Array, Array]:
    """Points (k, 2) and triangles (m, 3), with this many around the cylinder. They are finest there and in its wake.

    The inner points start from a Halton sequence, and the edges push them apart (Persson and Strang, SIREV 46, 2004).
    """
    size = 2 * np.pi * RADIUS / cells
    fixed = _outline(cells, size)
    *places, chance = _halton(round(LENGTH * HEIGHT / (np.sqrt(0.75) * size**2)))
    inner = np.transpose(places) * [LENGTH, HEIGHT]
    inner = inner[(chance < _relative_size(inner) ** -2) & np.isclose(_inside(inner, size), inner).all(axis=1)]
    points = np.r_[fixed, inner]
    for _ in range(_SWEEPS):
        triangles = _triangles(points, cells)
        a, b = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()  # an inner edge comes once in each direction
        edges, wanted = points[a] - points[b], _relative_size((points[a] + points[b]) / 2)
        length = np.linalg.norm(edges, axis=1)
        push = np.maximum(_SQUEEZE * np.mean(length / wanted) * wanted / length - 1, 0)
        force = np.transpose([np.bincount(a, push * part, len(points)) for part in edges.T])
        points[len(fixed) :] = _inside((points + _STEP * force)[len(fixed) :], size)
    return points, _triangles(points, cells)

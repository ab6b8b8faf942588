"""A small movie whose values are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from numerics.models.meshes import grid_triangles
from qbviz.study.states import Domain, FieldHistory
from qbviz.views.plots.motion import movie
from qbviz.views.style import numbered

SAMPLE = Path(__file__).parent / "samples" / "movie-v1.json"  # sample_movie(True), as version 1 wrote it


def sample_movie(planar):
    """The field t (2x − 1) y on the unit square, or along y = 1. The reduced model has half of it, and fails last."""
    t, line = np.linspace(0, 1, 5), np.linspace(0, 1, 5)
    points = np.stack(np.meshgrid(line, line if planar else [1], indexing="ij"), axis=-1).reshape(-1, 2)
    domain = Domain(("x", "y"), points, grid_triangles(5, 5)) if planar else Domain(("x",), line)
    shape = ((2 * points[:, 0] - 1) * points[:, 1])[None, :, None]
    full = FieldHistory("height $\\x$", domain, t, shape * t)
    reduced = replace(full, values=shape * np.r_[t[:-1] / 2, np.nan], basis=shape)
    return movie("sample", full, reduced, "Half", numbered(1))

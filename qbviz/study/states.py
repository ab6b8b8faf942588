"""The state's fields over time, thinned for display: of the full model, and rebuilt from a reduced one."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Sparse
from numerics.errors import InputError
from numerics.methods.definition import Reduction
from numerics.models.meshes import coarsened, grid_triangles
from numerics.models.model import Form
from numerics.models.setup import MeshField, StateField
from numerics.systems.data.measured import spread
from qbviz.study.jobs import Excitation
from qbviz.study.models import Build, LoadedModel
from qbviz.workers.job import Job

_LINE_PLACES, _GRID_PLACES, _MESH_PLACES = 200, 72, 6000  # the most: along a line, along a grid's side, and on a mesh
_VALUES, _STRIDES = 700_000, (1, 2, 4)  # of a field over all times; beyond that, times are skipped
_BASIS_VECTORS = 6


@dataclass(frozen=True, eq=False)
class Domain:
    """Where a field is shown: at `places` (k,) on a line, or (k, 2) in the plane, which `triangles` then join."""

    axes: tuple[str, ...]
    places: Array
    triangles: Array | None = None


@dataclass(frozen=True, eq=False)
class FieldHistory:
    """One field: `values` is (components, places, times), and `basis` (components, places, vectors)."""

    name: str
    domain: Domain
    t: Array
    values: Array
    basis: Array | None = None
    source: str = "Full model"  # what the reference is called


def _readout(field: StateField | MeshField, order: int) -> tuple[Domain, list[Sparse], Array]:
    """The places that are shown, and the matrices and offsets that give each component there."""
    if isinstance(field, MeshField):
        kept, triangles = coarsened(field.points, field.triangles, _MESH_PLACES)
        return Domain(("x", "y"), field.points[kept], triangles), [M[kept] for M in field.maps], field.offsets[:, kept]
    axes, indices = [axis for axis in field.axes if len(axis[1]) > 1], np.squeeze(field.indices)
    if len(axes) == 2:
        (x_name, x), (y_name, y) = axes
        i, j = (spread(len(places), _GRID_PLACES) for places in (x, y))
        points = np.c_[np.repeat(x[i], len(j)), np.tile(y[j], len(i))]
        domain, rows = Domain((x_name, y_name), points, grid_triangles(len(i), len(j))), indices[np.ix_(i, j)].ravel()
    else:
        name, places = axes[0] if len(axes) == 1 else ("state index", indices.ravel() + 1.0)
        i = spread(len(places), _LINE_PLACES)
        domain, rows = Domain((name,), places[i]), indices.ravel()[i]
    return domain, [sp.eye_array(order, format="csr")[rows]], np.zeros((1, len(rows)))


@dataclass(frozen=True)
class States(Job):
    """A picture of each field: of the full model, or reconstructed as x̄ + V x̂ from a reduced one."""

    doing = "simulating"
    build: Build
    excite: Job
    reduce: Job | None = None

    def run(  # type: ignore[override]
        self, loaded: LoadedModel, excitation: Excitation, result: Reduction | None = None
    ) -> tuple[FieldHistory, ...]:
        model, states = loaded.model, None if result is None else result.state_map
        if (source := model.original or model.trajectories) is None:
            raise InputError("A picture of the state needs a model, and there are only samples.")
        if result is not None and states is None:
            raise InputError("This model has no basis V, so the state cannot be reconstructed from it.")
        states = states and states.unlifted(model)
        times, X = excitation.states(model, result)
        pictures = []
        for field in model.setup.fields:
            domain, maps, offsets = _readout(field, source.order)
            if isinstance(field, MeshField) and field.since_start:
                offsets = -np.array([M @ model.form(Form.ORIGINAL).x0 for M in maps])
            stride = next((k for k in _STRIDES if len(domain.places) * X.shape[1] <= k * _VALUES), _STRIDES[-1])
            if states is None:
                values, basis = np.array([M @ X[:, ::stride] for M in maps]), None
            else:
                basis = np.array([M @ states.V for M in maps])
                offsets = offsets + np.array([M @ states.origin for M in maps])
                values, basis = basis @ X[:, ::stride], basis[:, :, :_BASIS_VECTORS]
            t, label = times[::stride], "Full model" if model.original else "Data"
            pictures.append(FieldHistory(field.name, domain, t, values + offsets[:, :, None], basis, label))
        return tuple(pictures)

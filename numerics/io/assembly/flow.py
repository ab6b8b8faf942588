"""The Navier–Stokes files of Behr, Benner and Heiland (arXiv 1707.08711), which stand for

    M v' + (A/Re + L1 + L2) v + H(v ⊗ v) − Jᵀp = B u + fv + fv_diff/Re + fv_conv,    J v = fp + fp_div,    y = Cv v

The text within them gives fp_div the other sign, with which their own steady state is none.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, dense, is_zero, real_matrix, shape_text
from numerics.errors import InputError
from numerics.io.assembly.names import Names
from numerics.io.assembly.options import FLOW_OPTIONS, ModelOptions
from numerics.io.assembly.terms import numeric
from numerics.io.variables import listed
from numerics.models.flows import flow_model, with_push
from numerics.models.meshes import velocity_fields
from numerics.models.model import Model, as_system
from numerics.models.setup import Setup
from numerics.systems.interface import QBSystem

_NEEDED = "M", "A", "J", "H", "B", "Cv"
_ORDER, _CYCLE_ORDER = 20, 12
_RTOL = 1e-6  # in time; the meshes err by far more
_PENALTY = 1e-3  # of the Robin condition that stands for a boundary control, as in the authors' examples


def is_flow(names: Names) -> bool:
    """Other files with a J may have other signs, and are not guessed at."""
    return "J" in names.left and bool({"fv_diff", "fv_conv", "fp_div"} & names.left.keys())


def flow(names: Names, options: ModelOptions) -> QBSystem:
    if missing := [name for name in _NEEDED if name not in names.left]:
        raise InputError(f"This is a flow file, but it lacks {listed(missing)}.")
    usual, given = ModelOptions().values(), options.values()
    if others := [name for name in given if name not in FLOW_OPTIONS and given[name] != usual[name]]:
        raise InputError(f"A flow file takes {listed(FLOW_OPTIONS)}, but not {listed(others)}. Leave that out.")
    n, A = names.leading("A", "the viscous term")
    A, reynolds = sp.csr_array(real_matrix("A", A)), options.reynolds or 1.0
    if options.reynolds is None:
        names.log.assumed.append("The Reynolds number is 1, as stored. For another, set reynolds.")

    def matrix(name: str, rows: int | None, columns: int | None) -> Any:
        """Zero, if it is absent."""
        if name not in names.left:
            return sp.csr_array((rows or 0, columns or 0))
        value = real_matrix(name, numeric(name, names.take(name, name)))
        if value.ndim != 2 or rows not in (None, value.shape[0]) or columns not in (None, value.shape[1]):
            raise InputError(f"{name} is {shape_text(value)}, but must be {rows or 'k'} × {columns or 'k'} to fit A.")
        return sp.csr_array(value)

    def vector(name: str, size: int) -> Array:
        return dense(matrix(name, size, 1))[:, 0]

    J, B, C = matrix("J", None, n), dense(matrix("B", n, None)), dense(matrix("Cv", None, n))
    k, A = J.shape[0], A / reynolds + matrix("L1", n, n) + matrix("L2", n, n) + matrix("Arob", n, n) / _PENALTY
    inputs, outputs = _components("force", B.shape[1]), _components("velocity", len(C))
    if not is_zero(boundary := matrix("Brob", n, None)):
        B, inputs = np.hstack([B, dense(boundary) / _PENALTY]), inputs + _numbered("boundary", boundary.shape[1])
        names.log.assumed.append(f"The boundary control Brob follows B, and its Robin penalty is {_PENALTY:g}.")
    pressure = None
    if options.pressure:
        if "Cp" not in names.left:
            raise InputError("The file has no pressure output Cp. Leave pressure out.")
        Cp = dense(matrix("Cp", None, k))
        pressure, outputs = np.vstack([np.zeros((len(C), k)), Cp]), outputs + _numbered("pressure", len(Cp))
        C = np.vstack([C, np.zeros((len(Cp), n))])
    constant = vector("fv", n) + vector("fv_diff", n) / reynolds + vector("fv_conv", n)
    velocity = QBSystem(-A, B, C, E=matrix("M", n, n), H=-matrix("H", n, n * n), constant=constant)
    setup = Setup(order=_ORDER, input_names=inputs, output_names=outputs, opening=("pod", "cobras"), rtol=_RTOL)
    model = with_push(flow_model(velocity, J, vector("fp", k) + vector("fp_div", k), setup, pressure))
    if model.instability:
        names.log.assumed.append(f"The flow starts from its steady state. {model.instability}")
        model = _shedding(model)
    fields = _fields(names, n, model.order or n)
    for name in list(names.left):
        names.set_aside(name)
    return as_system(model.restated(fields=fields))


def _shedding(model: Model) -> Model:
    """Any push leads to the same vortices, so one run will do for POD: with another push than the example's."""
    if not model.stated.inputs:
        return model
    opposite = tuple(f"-({u})" for u in model.stated.inputs[0])
    snapshots = {"training_input": opposite, "projection": "energy"}
    settings = {"pod": snapshots, "pod-deim": snapshots}
    return model.restated(order=_CYCLE_ORDER, opening=("pod",), rtol=10 * _RTOL, settings=settings)


def _numbered(name: str, count: int) -> tuple[str, ...]:
    return (name,) if count == 1 else tuple(f"{name} {k + 1}" for k in range(count))


def _components(name: str, count: int) -> tuple[str, ...]:
    """The first half acts along x, and the second along y."""
    return (
        _numbered(name, count) if count % 2 else _numbered(f"x {name}", count // 2) + _numbered(f"y {name}", count // 2)
    )


def _fields(names: Names, n: int, order: int) -> tuple[Any, ...]:
    if not {"coors", "xinds", "yinds"} <= names.left.keys():
        return ()
    points, x, y = (
        dense(real_matrix(name, numeric(name, names.take(name, name)))) for name in ("coors", "xinds", "yinds")
    )
    if not (points.shape == (x.size, 2) == (y.size, 2) and np.isin(np.r_[x.ravel(), y.ravel()], np.arange(n)).all()):
        raise InputError(f"coors must hold a point for each of xinds and yinds, which count the {n} velocities from 0.")
    return velocity_fields(points, np.column_stack([x.ravel(), y.ravel()]), order)

"""Linear systems to and from pyMOR and python-control. Each library is imported only when it is needed."""

from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import dense
from numerics.errors import InputError
from numerics.io.assembly.stored import VECTORS
from numerics.io.limits import MAX_UNPACKED_BYTES
from numerics.io.manifest import with_provenance
from numerics.systems.interface import QBSystem, System

_DISCRETE = "This is a discrete-time model, and only continuous time is supported. Convert it to continuous time first."


def to_pymor(system: Any) -> Any:
    """A linear system as a model of the library pyMOR.

    Parameters
    ----------
    system : QBSystem, or the result of `reduce`
        It must be linear.

    Returns
    -------
    pymor.models.iosys.LTIModel
        With copies of A and E (n, n), B (n, m), C (p, n) and D (p, m). A sparse A or E stays sparse.

    Examples
    --------
    >>> import numerics as nm
    >>> model = nm.to_pymor(nm.QBSystem([[-1, 0], [0, -2]], B=[1, 1], C=[1, 1]))
    >>> model.order, model.dim_input, model.dim_output
    (2, 1, 1)
    """
    system = _linear(system, "pyMOR's LTIModel")
    matrices = (system.A, system.B, system.C, system.D if system.D.any() else None, system.E)
    own = [None if X is None else sp.csc_matrix(X, copy=True) if sp.issparse(X) else np.array(X) for X in matrices]
    return _library("pymor.models.iosys", "pymor").LTIModel.from_matrices(*own)


def from_pymor(model: Any) -> QBSystem:
    """A linear model of the library pyMOR as a `QBSystem`.

    Parameters
    ----------
    model : pymor.models.iosys.LTIModel or SecondOrderModel
        In continuous time, without parameters, and made of matrices.

    Returns
    -------
    QBSystem
        With the model's A, B, C, D, E and initial state. A second-order model comes in its first-order form, with
        twice as many states.

    Examples
    --------
    >>> import numpy as np
    >>> from pymor.models.iosys import LTIModel
    >>> import numerics as nm
    >>> system = nm.from_pymor(LTIModel.from_matrices(-np.eye(3), np.ones((3, 2)), np.ones((1, 3))))
    >>> system.order, system.inputs, system.outputs
    (3, 2, 1)
    """
    iosys = _library("pymor.models.iosys", "pymor")
    if not isinstance(model, iosys.LTIModel | iosys.SecondOrderModel):
        raise InputError(f"from_pymor takes an LTIModel or a SecondOrderModel, not a {type(model).__name__}.")
    if model.sampling_time:
        raise InputError(_DISCRETE)
    if model.parametric:
        raise InputError("This model has parameters. Fix them: nm.QBSystem takes the matrices of to_matrices(mu=...).")
    model = model.to_lti() if isinstance(model, iosys.SecondOrderModel) else model
    x0 = None if model.initial_data is None else model.initial_data.as_range_array().to_numpy()
    try:
        A, B, C, D, E = model.to_abcde_matrices()
    except NotImplementedError as error:
        raise InputError("This model's operators are not matrices. Build it with LTIModel.from_matrices.") from error
    return QBSystem(A, B, C, D=D, E=E, x0=x0)


def to_control(system: Any) -> Any:
    """A linear system as a model of the library python-control.

    Parameters
    ----------
    system : QBSystem, or the result of `reduce`
        It must be linear, with an invertible E.

    Returns
    -------
    control.StateSpace
        With the dense matrices E⁻¹A (n, n), E⁻¹B (n, m), C (p, n) and D (p, m).

    Examples
    --------
    >>> import numerics as nm
    >>> print(nm.to_control(nm.QBSystem(-1.0, B=1.0, C=1.0, E=2.0)).A)
    [[-0.5]]
    """
    system = _linear(system, "python-control's StateSpace")
    if 8 * system.order**2 > MAX_UNPACKED_BYTES:
        raise InputError(f"A StateSpace is dense, and {system.order:,} states are too many. Reduce the model first.")
    system.equilibrated.pencil.require_regular_mass("python-control's StateSpace")
    A, B = (np.array(system.pencil.solve_mass(dense(X))) for X in (system.A, system.B))
    return _library("control", "control").ss(A, B, np.array(system.C), np.array(system.D), dt=0)


def from_control(model: Any) -> QBSystem:
    """A linear model of the library python-control as a `QBSystem`.

    Parameters
    ----------
    model : control.StateSpace or control.TransferFunction
        In continuous time. A transfer function must be proper.

    Returns
    -------
    QBSystem
        With the A, B, C and D of the model's state-space form.

    Examples
    --------
    >>> import control
    >>> import numerics as nm
    >>> system = nm.from_control(control.tf([1], [1, 3, 2]))
    >>> system.kind, system.order
    ('linear', 2)
    """
    control = _library("control", "control")
    if not isinstance(model, control.StateSpace | control.TransferFunction):
        raise InputError(f"from_control takes a linear StateSpace or TransferFunction, not a {type(model).__name__}.")
    if model.isdtime(strict=True):
        raise InputError(_DISCRETE)
    try:
        model = control.ss(model)
    except (ValueError, NotImplementedError) as error:
        raise InputError(
            f"This transfer function has no state-space form here ({error}). Give a StateSpace."
        ) from error
    if not model.nstates:
        raise InputError("This model is a constant gain without states, so there is nothing to reduce.")
    return QBSystem(model.A, model.B, model.C, D=model.D)


def _linear(source: Any, target: str) -> QBSystem:
    """Neither library has a place for a constant; pyMOR has one for x0, but only with an end time and a stepper."""
    whole = with_provenance(source, None)[0]
    if not isinstance(whole, System):
        raise InputError(f"Expected a system or the result of reduce, not a {type(whole).__name__}.")
    if (system := whole.as_qb) is None:
        raise InputError(f"{target} is linear, and this model is not. For its linear part, pass system.linearized().")
    lost = [name for name in "HNM" if getattr(system, name)]
    if lost := lost + [name for name in VECTORS if getattr(system, name).any()]:
        raise InputError(
            f"{target} is linear and starts at 0, and would lose this model's {' and '.join(lost)}. "
            f"To hand over the rest, pass system.replace({', '.join(f'{name}=None' for name in lost)})."
        )
    if not system.inputs:
        raise InputError(
            f"{target} needs an input, and this model has none. Give it one: system.replace(B=..., D=None)."
        )
    return system


def _library(module: str, package: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(f"This conversion needs the package {package}: pip install {package}") from error

"""SciPy's BDF, extended to a mass matrix. It takes every field and keeps it sparse, but steps in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # loads its submodules on first use, which keeps `import numerics` quick
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.integrate.numpy_problem import solver_for
from numerics.integrate.ode import Field
from numerics.integrate.stepper import Accuracy, Reached

_NEGLIGIBLE = 1e-3  # of the tolerance: a Newton correction that changes nothing
_CONVERGED = 0.03  # of the tolerance: the error that Newton's method may leave


def bdf(field: Field, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    origin, states = times[0], [x]
    local = times - origin  # so that the short steps after a jump are not lost to rounding
    if not np.isfinite(field.rhs(x, origin)).all():
        return Reached(np.array(states), origin, x)
    solver = _solver(field, x, origin, local[-1], accuracy)
    while solver.status == "running":
        solver.step()
        passed = local[len(states) : np.searchsorted(local, solver.t, "right")]
        if len(passed):
            states.extend(solver.dense_output()(passed).T)
    return Reached(np.array(states), origin + solver.t, solver.y)


def _solver(field: Field, x: Array, origin: float, duration: float, accuracy: Accuracy) -> Any:
    """BDF for x' = E⁻¹f. Its Newton systems (I − c E⁻¹J) d = b are solved as (E − c J) d = E b."""
    E, solve_mass = field.mass, field.solve_mass or np.asarray
    solver = scipy.integrate.BDF(
        lambda t, x: solve_mass(field.rhs(x, origin + t)),
        0.0,
        x,
        duration,
        jac=lambda t, x: sp.csc_array(field.jacobian_matrix(x, origin + t)),
        rtol=accuracy.rtol,
        atol=accuracy.atol,
        max_step=accuracy.max_step,
    )

    def correction(solve: Callable[[Array], Array], b: Array) -> Array:
        d = solve(b if E is None else E @ b)
        # Near a steady state the corrections are rounding noise, which BDF would take for divergence.
        return d * (not (abs(d) < _NEGLIGIBLE * (accuracy.atol + accuracy.rtol * abs(solver.y))).all())

    if E is not None:
        solver.I = sp.csc_matrix(E)
    solver.lu, solver.solve_lu, solver.newton_tol = solver_for, correction, _CONVERGED
    return solver

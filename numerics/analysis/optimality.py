"""How far a reduced model is from the optimality conditions of the truncated H2 norm."""

from functools import cache

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.systems.interface import QBSystem, System, require_systems


def optimality_residuals(system: QBSystem, rom: System, *, gamma: float = 1.0, shift: float = 0.0) -> dict[str, float]:
    """By how much a reduced model misses each of the conditions for the least (truncated) H2 error.

    Parameters
    ----------
    system, rom : QBSystem
        The full and the reduced model, with the same terms and a linear output. A nonlinear one must start at rest.
    gamma : float, optional
        The factor γ that scales N and H in both.
    shift : float, optional
        Both models are taken with A − shift·E in place of A.

    Returns
    -------
    dict of str to float
        The relative residuals "C", "B", "N", "H" and "λ". "N" and "H" are left out where the system has no such term.

    Notes
    -----
    The conditions are (3.31) and (4.1) of Benner, Goyal and Gugercin (2018). Each says that a product of the
    Sylvester solutions (3.28) has the same value for the full and the reduced model.

    Examples
    --------
    >>> import numerics as nm
    >>> system = nm.QBSystem([[-1, 0], [0, -5]], B=[1, 1], C=[1, 1])
    >>> residuals = nm.optimality_residuals(system, nm.reduce(system, "irka", order=1).rom)
    >>> sorted(residuals), max(residuals.values()) < 1e-3
    (['B', 'C', 'λ'], True)
    """
    require_systems("optimality_residuals", system, rom)
    if (qb := rom.as_qb) is None or system.as_qb is None or system.M:
        raise InputError("The optimality conditions are those of QB models with a linear output.")
    own = system.equilibrated
    system, rom = (own.proper and own.proper.as_qb) or own, qb
    if not (system.starts_at_rest or system.has_linear_dynamics):
        raise InputError("The optimality conditions are those of models that start at rest, with no constant term.")
    if (bool(system.N), system.H is None) != (bool(rom.N), rom.H is None):
        raise InputError("The optimality conditions need a reduced model with the same terms as the full one.")
    full, small = system.shifted(shift), rom.explicit().shifted(shift)
    poles, R = np.linalg.eig(small.A)
    inverse = np.linalg.inv(R)
    # The reduced model in the complex coordinates of its eigenvectors.
    B, C, bilinear = inverse @ small.B, small.C @ R, [inverse @ N @ R for N in small.N]
    H = None if small.H is None else small.H.project(R, inverse.T)

    def products(model: QBSystem) -> dict[str, Array]:
        pencil, factor = model.pencil, cache(model.pencil.factor)

        def solve(F: Array, transposed: bool) -> Array:
            return np.column_stack([factor(-pole).solve(f, transposed) for pole, f in zip(poles, F.T, strict=True)])

        V1, W1 = solve(model.B @ B.T, False), solve(model.C.T @ C, True)
        F, G, nonlinear = np.zeros_like(V1), np.zeros_like(W1), {}
        if model.N:
            F += sum(N @ V1 @ Nr.T for N, Nr in zip(model.N, bilinear, strict=True))
            G += sum(N.T @ W1 @ Nr for N, Nr in zip(model.N, bilinear, strict=True))
            nonlinear["N"] = np.hstack([W1.T @ (N @ V1) for N in model.N])
        if model.H is not None and H is not None:
            F += model.H.contract(V1, H)
            G += 2 * model.H.contract_adjoint(V1, W1, H.T)
            nonlinear["H"] = model.H.project(V1, W1).reshape(len(poles), -1)
        V2, W2 = gamma**2 * solve(F, False), gamma**2 * solve(G, True)
        at_poles = np.sum(W1 * pencil.mass(V1 + V2) + W2 * pencil.mass(V1), axis=0)
        return {"C": model.C @ (V1 + V2), "B": model.B.T @ (W1 + W2), **nonlinear, "λ": at_poles}

    ours, theirs = products(full), products(small)
    return {
        name: float(np.linalg.norm(value - theirs[name], 2) / (np.linalg.norm(value, 2) or 1.0))
        for name, value in ours.items()
    }

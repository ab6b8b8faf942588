"""Simulation against solve_ivp's BDF with exact Jacobians, at rtol 1e-8 and atol 1e-10."""

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import numerics as nm
from numerics.inputs.formula import parse
from tests.models import T
from tests.speed.clock import best_of

NAMES = ("rc-ladder", "burgers", "chafee-infante", "fitzhugh-nagumo")


def _bdf(system, formulas, rhs, jacobian):
    closures = [parse(text).closure() for text in formulas]

    def u(t):
        return np.array([f(t) for f in closures])

    run = solve_ivp(
        lambda t, x: rhs(x, u(t)),
        (0, 10),
        np.zeros(system.order),
        "BDF",
        T,
        jac=lambda t, x: jacobian(x, u(t)),
        rtol=1e-8,
        atol=1e-10,
    )
    return system.C @ run.y


def _line(label, system, u, baseline):
    """Ours runs at the loosest tolerance that is at least as accurate as the baseline."""
    exact = nm.simulate(system, u, T, rtol=1e-11).y
    theirs, y = best_of(2, baseline)
    wanted = nm.relative_error(exact, y)
    for rtol in (1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 1e-10):
        if (error := nm.relative_error(exact, nm.simulate(system, u, T, rtol=rtol).y)) <= wanted:
            break
    ours, usual = (best_of(3, lambda r=r: nm.simulate(system, u, T, rtol=r))[0] for r in (rtol, 1e-9))
    return (
        f"{label:32} baseline {theirs * 1e3:6.0f} ms (error {wanted:.0e}), ours {ours * 1e3:6.1f} ms (error "
        f"{error:.0e}): "
        f"{theirs / ours:.1f}× faster; at the default tolerance {theirs / usual:.1f}×"
    )


def reduced():
    """reduced models"""
    for name in NAMES:
        fom = nm.benchmark(name)
        rom, u = nm.reduce(fom, "bt").rom, fom.setup.inputs[0]
        A, B, H, N = rom.A, rom.B, rom.H.tensor, np.array(rom.N)

        def baseline(rom=rom, u=u, A=A, B=B, H=H, N=N):
            return _bdf(
                rom,
                u,
                lambda x, u: (A + H @ x) @ x + u @ (N @ x) + B @ u,
                lambda x, u: A + 2 * H @ x + np.tensordot(u, N, 1),
            )

        yield _line(f"{name}, r = {rom.order}", rom, u, baseline)


def full():
    """full models; the baseline also gets the original equations"""
    for name in (*NAMES, "heat", "spring-chain", "burgers-bilinear", "heat-bilinear"):
        fom = nm.benchmark(name)
        model, u = fom.original if not fom.M else fom.replace(M=None), fom.setup.inputs[0]
        constant = getattr(model, "has_linear_dynamics", False)

        def baseline(model=model, u=u, constant=constant):
            return _bdf(model, u, model.rhs, lambda x, u: model.A if constant else sp.csc_array(model.jacobian(x, u)))

        yield _line(f"{name}, n = {model.order}", model, u, baseline)

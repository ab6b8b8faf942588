"""Simulation against solve_ivp's BDF with exact Jacobians, at rtol 1e-8 and atol 1e-10."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import numerics as nm
from numerics.expressions.formula import parse
from numerics.integrate.compiler import machine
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
    return system.output(run.y, np.array([u(t) for t in run.t]).T) if system.M else system.C @ run.y


def _line(label, system, u, baseline):
    """Ours runs at the loosest tolerance that is at least as accurate as the baseline."""
    exact = nm.simulate(system, u, T, rtol=1e-11).y
    theirs, y = best_of(2, baseline)
    wanted = nm.relative_error(exact, y)
    for rtol in (1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 1e-10):
        if (error := nm.relative_error(exact, nm.simulate(system, u, T, rtol=rtol).y)) <= wanted:
            break
    ours, usual = (best_of(5, lambda r=r: nm.simulate(system, u, T, rtol=r))[0] for r in (rtol, 1e-9))
    with patch.object(machine, "is_available", lambda: False):
        without, _ = best_of(2, lambda: nm.simulate(system, u, T))
    ours = min(ours, usual) if nm.relative_error(exact, nm.simulate(system, u, T).y) <= wanted else ours
    return (
        f"{label:32} baseline {theirs * 1e3:6.0f} ms (error {wanted:.0e}), ours {ours * 1e3:6.1f} ms (error "
        f"{error:.0e}): "
        f"{theirs / ours:.1f}× faster; at the default tolerance {theirs / usual:.1f}×, and without llvmlite "
        f"{theirs / without:.1f}×"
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


def other_reduced():
    """reduced models that are linear or keep their nonlinear terms"""
    for name, method in (("heat", "bt"), ("spring-chain", "bt"), ("rc-ladder", "pod-deim")):
        fom = nm.benchmark(name)
        rom, u = nm.reduce(fom, method, 10).rom, fom.setup.inputs[0]
        A, B = rom.A, rom.B
        if rom.has_linear_dynamics:
            rhs, jacobian = (lambda x, u, A=A, B=B: A @ x + B @ u), (lambda x, u, A=A: A)
        else:
            rhs, jacobian = rom.rhs, rom.jacobian
        yield _line(f"{name}, {method}", rom, u, lambda rom=rom, u=u, f=rhs, J=jacobian: _bdf(rom, u, f, J))


def _seconds(command):
    """Processor time of a new process; the least of three."""

    def once():
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return min(once() for _ in range(3))


def first():
    """a new process reduces Burgers and simulates both models; compiling is included"""
    work = "import numerics as nm; m = nm.benchmark('burgers')\n"
    work += "for system in (m, nm.reduce(m, 'bt').rom): nm.simulate(system, 'exp(-t)', range(11))"
    ours, without = (
        _seconds([sys.executable, "-c", start + work]) for start in ("", "import sys; sys.modules['llvmlite'] = None\n")
    )
    yield f"{ours:.2f} s, and {without:.2f} s without llvmlite: {ours / without:.2f} times as long"


def real_time():
    """one step of the exported C code for Burgers at r = 10, compiled with cc -O2"""
    rom = nm.reduce(nm.benchmark("burgers"), "bt", 10).rom
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "rom.c")).write_text(nm.c_code(rom, "cos(pi*t)", 10))
        subprocess.run(["cc", "-O2", source, "-o", program := source.with_suffix(""), "-lm"], check=True)
        yield f"{_seconds([program, '100']) / 50_000 * 1e6:.1f} µs"


def full():
    """full models; the baseline also gets the original equations"""
    for name in (*NAMES, "heat", "spring-chain", "burgers-bilinear", "heat-bilinear"):
        fom = nm.benchmark(name)
        model, u = fom.original if not fom.M else fom.replace(M=None), fom.setup.inputs[0]
        constant = getattr(model, "has_linear_dynamics", False)

        def baseline(model=model, u=u, constant=constant):
            return _bdf(model, u, model.rhs, lambda x, u: model.A if constant else sp.csc_array(model.jacobian(x, u)))

        yield _line(f"{name}, n = {model.order}", model, u, baseline)


BEAM = """
input F
space x in 0..1 with 60 points
w'' = -w_xxxx + 5*integral(w_x^2)*w_xx - 1.5*w' + F*exp(-50*(x - 0.35)^2)
at x = 0, x = 1: w = 0, w_x = 0
output w(0.5)
"""


def beam():
    """a lightly damped beam that stretches, with 120 states, against solve_ivp's Radau at no larger error"""
    model, t = nm.equations(BEAM), np.linspace(0, 3, 501)
    system, exact = model.original, nm.simulate(model, "500*sin(17t)", t, rtol=1e-10).y

    def at(function):
        return lambda time, x: function(x, np.array([500 * np.sin(17 * time)]))

    for rtol in (1e-4, 1e-5, 1e-6):
        options = {"jac": at(lambda x, u: system.jacobian(x, u).toarray()), "rtol": rtol, "atol": rtol / 100}
        theirs, run = best_of(2, lambda o=options: solve_ivp(at(system.rhs), (0, 3), system.x0, "Radau", t, **o))
        wanted = nm.relative_error(exact, system.C @ run.y)
        for own in np.geomspace(1e-4, 1e-9, 16):
            ours, found = best_of(2, lambda own=own: nm.simulate(model, "500*sin(17t)", t, rtol=own))
            if (error := nm.relative_error(exact, found.y)) <= wanted:
                break
        yield f"SciPy {theirs:.2f} s (error {wanted:.0e}), ours {ours:.2f} s (error {error:.0e}): {theirs / ours:.1f}×"

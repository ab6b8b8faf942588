"""A usable setup for a model that brings none, from its own response."""

from dataclasses import replace

import numpy as np

from numerics.arrays import Array, rounded
from numerics.errors import InputError
from numerics.linalg.lowrank import svd
from numerics.linalg.lyapunov import lyapunov_solver
from numerics.linalg.spectrum import estimate_spectrum
from numerics.models.response import default_band, frequencies, gains, transport_delay
from numerics.models.setup import Setup, covering
from numerics.systems.interface import QBSystem

_WEAK, _STRONG = 0.3, 0.6  # of the peak gain: below the first a tone is moved, to where the gain is above the second
_PERIODS = 2, 40  # of a tone within the end time
_NONLINEAR = 0.3  # the share of the nonlinear terms in the response to a default input
_TAIL = 1e-2  # of the largest singular value, which those beyond the default order add up to
_USUAL_ORDER, _MOST_LINEAR, _MOST_NONLINEAR = 10, 60, 20
_LARGEST_MEASURED = 100_000  # states, beyond which the singular values take minutes and gigabytes


def named(setup: Setup, m: int, p: int, n: int | None) -> Setup:
    """With names for inputs, outputs and the state."""
    return replace(
        setup,
        input_names=setup.input_names or (("u",) if m == 1 else tuple(f"u{k + 1}" for k in range(m))),
        output_names=setup.output_names or (("y",) if p == 1 else tuple(f"y{k + 1}" for k in range(p))),
        fields=covering(setup.fields, n or 0),
    )


def _usual_tones(t_end: float, m: int) -> Array:
    return np.array([rounded(4 * np.pi / t_end * (1 + k / 2)) for k in range(m)])


def with_examples(setup: Setup, t_end: float, tones: Array | None = None, amplitude: float = 1.0) -> Setup:
    """With this end time, and with tones and pulses as inputs, where the setup has none."""
    t_end, m = setup.t_end or rounded(t_end, 1), len(setup.input_names)
    tones = _usual_tones(t_end, m) if tones is None else tones
    shapes = (
        [f"sin({w:g}*t)" for w in tones],
        [f"1 - step(t - {rounded(t_end / (4 + k)):g})" for k in range(m)],
    )
    examples = tuple(tuple(u if amplitude == 1 else f"{amplitude:g}*({u})" for u in each) for each in shapes)
    return replace(setup, t_end=t_end, inputs=setup.inputs or examples[: 2 if m else 1])


def from_response(setup: Setup, system: QBSystem) -> Setup:
    """Long enough for the slowest mode to settle, with tones where the gain is high and of a size that is felt."""
    found = estimate_spectrum(system.pencil)
    t_end = max(min(5 / found.decay, 100 / found.slowest), 5 * transport_delay(system))
    if system.has_linear_dynamics and found.rightmost.real > found.blur:
        t_end = min(t_end, 5 / found.rightmost.real)
    t_end = setup.t_end or rounded(t_end, 1)
    if setup.inputs or not system.inputs:
        return with_examples(setup, t_end)
    usual = _usual_tones(t_end, system.inputs)
    low, high = default_band(system)
    omega = np.union1d(frequencies(system, min(low, usual[0] / 10), high, 3), usual[:10])
    gain, tones = gains(system, omega), usual.copy()
    for k, own in enumerate(gain.T):
        if np.interp(usual[k], omega, own) < _WEAK * own.max():
            strong = omega[own >= _STRONG * own.max()]
            tones[k] = rounded(strong[np.argmin(abs(np.log(strong / usual[k])))], 4)
    period = 2 * np.pi / tones[np.argmax(gain.max(axis=0))]
    if not _PERIODS[0] * 0.9 <= t_end / period <= _PERIODS[1]:
        t_end = float(np.clip(t_end, *np.multiply(_PERIODS, period)))
    return with_examples(setup, t_end, tones, _felt_amplitude(system, np.pi / t_end))


def _felt_amplitude(system: QBSystem, rate: float) -> float:
    """The size of u at which the second or third Volterra term is a fair share of the first; 1 if that is about 1."""
    if system.has_linear_dynamics:
        return 1.0
    lu, H = system.pencil.factor(rate + 1.5 * max(estimate_spectrum(system.pencil).rightmost.real, 0)), system.H
    x = [lu.solve(system.B.sum(axis=1))]
    for k in (1, 2):
        bilinear = sum((Nk @ x[-1] for Nk in system.N), 0 * x[0])
        x.append(lu.solve(bilinear if H is None else bilinear + k * H(x[0], x[-1])))
    first, second, third = (np.linalg.norm(system.C @ state) for state in x)
    with np.errstate(all="ignore"):
        amplitude = min(_NONLINEAR * first / second, np.sqrt(_NONLINEAR * first / third))
    return rounded(amplitude, 1) if 1e-12 < amplitude < 0.1 or 100 < amplitude < 1e12 else 1.0


def order_from_decay(system: QBSystem, t_end: float, is_linear: bool, over_frequency: bool) -> int:
    """The order beyond which the singular values of the linear part add up to little. A nonlinear model gets more."""
    if system.order > _LARGEST_MEASURED:
        return _USUAL_ORDER
    try:
        s = _decay(system, t_end, over_frequency)
        order = int((np.cumsum(s[::-1]) > _TAIL * s[0]).sum()) if len(s) and s[0] else _USUAL_ORDER
    except InputError:  # the methods will say why
        order = _USUAL_ORDER
    order = min(order, _MOST_LINEAR) if is_linear else int(np.clip(order, _USUAL_ORDER, _MOST_NONLINEAR))
    return max(1, min(order, system.order - 1))


def _decay(system: QBSystem, t_end: float, over_frequency: bool) -> Array:
    """Hankel singular values, of the system damped within t_end if it is not stable.

    Or those of the Loewner matrix, in which every frequency of the band counts alike.
    """
    B = np.column_stack([system.B, system.rhs(system.x0, np.zeros(system.inputs))])
    C = system.C if system.C.any() else B.T
    if over_frequency:
        omega = frequencies(system, *default_band(system), 6)
        solves = ((system.pencil.factor(w * (1e-3 + 1j)), w) for w in omega)
        pairs = [(lu.solve(B), lu.solve(C.T, True), w) for lu, w in solves]
        sized = [(X, Y, np.sqrt(w / (np.linalg.norm(C @ X) or np.inf))) for X, Y, w in pairs]
        U, L = (np.hstack([part(each[k]) * each[2] for each in sized for part in (np.real, np.imag)]) for k in (0, 1))
        if U.shape[1] > system.order:
            U, L = (np.linalg.qr(Z.T).R.T for Z in (U, L))
    else:
        solve = lyapunov_solver(system.shifted(estimate_spectrum(system.pencil).stabilizing_shift(t_end)).pencil)
        U, L = solve(B, False), solve(C.T, True)
    return svd(L.T @ system.pencil.mass(U))[1] if U.size and L.size else np.zeros(0)

"""Where in time and frequency a linear system does something."""

import numpy as np

from numerics.arrays import Array, rounded
from numerics.linalg.spectrum import estimate_spectrum
from numerics.systems.interface import QBSystem

_DECADES = 7  # a band of poles that is wider than this is cut down to where the response matters
_MATTERS = 1e-3  # of the peak
_RESONANCES = 80  # the most that are looked at


def transport_delay(system: QBSystem) -> float:
    """How long the response takes to arrive, if that is far longer than the poles suggest; otherwise 0.

    Convection does that. The mean time ∫t x dt / ∫x dt of the impulse response comes from two solves. It is taken
    of the states and of the outputs, since scaling can inflate the first, and cancellation the second.
    """
    if "delay" not in system.memo:
        pencil, found, delay = system.pencil, estimate_spectrum(system.pencil), 0.0
        if (system.is_proper or not pencil.mass_is_singular) and found.is_stable:
            lu = pencil.factor(0)
            area = lu.solve(system.B)
            moment = lu.solve(pencil.mass(area))
            pairs = ((moment, area), (system.C @ moment, system.C @ area))
            delay = min(float(np.linalg.norm(top) / (np.linalg.norm(bottom) or np.inf)) for top, bottom in pairs)
        system.memo["delay"] = delay if 3 / found.decay < delay < np.inf else 0.0
    return system.memo["delay"]


def frequencies(system: QBSystem, low: float, high: float, per_decade: float) -> Array:
    """Log-spaced from low to high, together with the slower resonances in between."""
    poles = estimate_spectrum(system.pencil).resonances
    peaks = np.sort(poles.imag[(poles.imag > low) & (poles.imag < high)])[:_RESONANCES]
    return np.union1d(np.geomspace(low, high, 2 + int(per_decade * np.log10(high / low))), peaks)


def gains(system: QBSystem, omega: Array) -> Array:
    """‖G(iω)eₖ‖ without D, as (frequencies, inputs); the size of the state if the output is purely quadratic.

    The points lie a little to the right of the axis unless the system is stable, so that none meets a pole.
    """
    found = estimate_spectrum(system.pencil)
    margin = 0.0 if found.is_stable else 1.5 * max(found.rightmost.real, 0) + found.slowest / 50
    states = (system.pencil.factor(margin + 1j * w).solve(system.B) for w in omega)
    return np.array([np.linalg.norm(system.C @ X if system.C.any() else X, axis=0) for X in states])


def significance(omega: Array, gain: Array) -> Array:
    """The gain below which a response does not matter: it is then small in both |G| and ω|G|.

    The second lets a resonance count beside a very slow pole, whose gain at rest exceeds everything. Where the
    response rises without end, as an inductor's does, it is measured against lower frequencies only.
    """
    is_rising = len(gain) > 1 and gain[-1] * omega[-2] ** 0.5 > gain[-2] * omega[-1] ** 0.5
    highest = np.maximum.accumulate(omega * gain) if is_rising else (omega * gain).max()
    return _MATTERS * np.minimum(gain.max(), highest / omega)


def default_band(system: QBSystem) -> tuple[float, float]:
    """Frequencies (rad/s) from below the slowest pole to the fastest, or to the last at which the response matters."""
    if "band" not in system.memo:
        found = estimate_spectrum(system.pencil)
        low = found.slowest / (2 if found.ringing else 10)
        high = max(1.5 * found.fastest, 30 * low)
        if high > 10**_DECADES * low:
            omega = frequencies(system, low, high, 2)
            gain = np.linalg.norm(gains(system, omega), axis=1)
            last = omega[gain >= significance(omega, gain)].max(initial=low)
            high = min(high, max(10 * last, 10**_DECADES * low))
        system.memo["band"] = rounded(low, 1), rounded(high, 1)
    return system.memo["band"]

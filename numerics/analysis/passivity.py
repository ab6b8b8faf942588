"""Whether the model of a measured impedance, admittance or scattering matrix is passive."""

from dataclasses import dataclass

import numpy as np

from numerics.arrays import dense
from numerics.solvers.passivity import critical_frequencies, excess
from numerics.systems.measured import FrequencyData
from numerics.systems.qb import QBSystem

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Passivity:
    """`sentence` says it in words, with the place and size of the worst violation."""

    is_passive: bool
    data_are_passive: bool
    sentence: str


def passivity(rom: QBSystem, data: FrequencyData) -> Passivity | None:
    """At all frequencies, not just the table's. Data of an unknown quantity are taken as an impedance.

    None where the question has no meaning, or the model no explicit form.
    """
    is_scattering = data.quantity == "scattering"
    if (rom.inputs != rom.outputs and not is_scattering) or rom.pencil.mass_is_singular:
        return None
    data_are_passive = bool(excess(data.values, is_scattering).max() <= _ROUNDING)
    if rom.poles().real.max() >= 0:
        return Passivity(False, data_are_passive, "Not passive, since it is not stable.")
    rom = rom.explicit()
    omega = critical_frequencies(dense(rom.A), rom.B, rom.C, rom.D, is_scattering)
    poles, V = np.linalg.eig(dense(rom.A))
    G = (rom.C @ V) / (1j * omega[:, None, None] - poles) @ np.linalg.solve(V, rom.B) + rom.D
    amounts, is_inside = excess(G, is_scattering), (omega >= data.omega[0]) & (omega <= data.omega[-1])
    if amounts.max() <= _ROUNDING:
        return Passivity(True, data_are_passive, "Passive at all frequencies.")
    within = (amounts * is_inside).max() > _ROUNDING
    k = int(np.argmax(amounts * is_inside if within else amounts))
    fault = (
        f"the gain exceeds 1 by {amounts[k]:.2g}"
        if is_scattering
        else f"the real part is negative, by {amounts[k]:.2g} of |G|,"
    )
    place = "" if within else " outside the measured band"
    sentence = f"Not passive{place}: {fault} at {omega[k]:.3g} rad/s."
    return Passivity(False, data_are_passive, sentence + " The data are not passive either." * (not data_are_passive))

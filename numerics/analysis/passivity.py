"""Whether the model of a measured impedance, admittance or scattering matrix is passive."""

from dataclasses import dataclass

import numpy as np

from numerics.arrays import dense
from numerics.linalg.passivity import excess, worst
from numerics.systems.data.measured import FrequencyData
from numerics.systems.interface import QBSystem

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
    amount, omega = worst(dense(rom.A), rom.B, rom.C, rom.D, is_scattering)
    if amount <= _ROUNDING:
        return Passivity(True, data_are_passive, "Passive at all frequencies.")
    if not is_scattering:
        fault = f"the real part is negative, by {amount:.2g} of |G|,"
    else:
        fault = f"the gain exceeds 1 by {amount:.2g}" if amount < 1 else f"the gain reaches {1 + amount:.3g}"
    place = "" if data.omega[0] <= omega <= data.omega[-1] else ", outside the measured band"
    sentence = f"Not passive: at worst, {fault} at {frequency_text(omega)}{place}."
    return Passivity(
        False, data_are_passive, sentence if data_are_passive else f"{sentence} The data are not passive either."
    )


def frequency_text(omega: float) -> str:
    return f"{omega:.3g} rad/s" if np.isfinite(omega) else "infinite frequency"

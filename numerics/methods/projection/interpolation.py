"""Whether the interpolation that a projection promises has survived rounding."""

from collections.abc import Sequence

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.systems.qb import QBSystem

_LOST = 1e-3  # a relative miss at which nobody would speak of a match
_BESIDE = 1 + 1e-7  # a breakdown can put a pole and a zero at the point, and match there alone
_NAMED = 4


def lost_points(system: QBSystem, rom: QBSystem, sites: Sequence[tuple[complex, Array, Array]]) -> list[complex]:
    """The points s of those sites (s, b, c) at which Ĝ(s)b is not G(s)b. A zero of G is left out."""

    def is_lost(s: complex, b: Array) -> bool:
        exact = (system.transfer_function(s) - system.D) @ b
        try:
            miss = abs((rom.transfer_function(s) - rom.D) @ b - exact).max()
        except InputError:  # a reduced pole sits on the point
            return True
        return bool(exact.any() and not miss <= _LOST * abs(exact).max())

    with np.errstate(all="ignore"):
        return [complex(s) for s, b, _ in sites if is_lost(s * _BESIDE, b)]


def lost_message(points: Sequence[complex]) -> str:
    names = [f"{s:.4g}".replace("j", "i") if s.imag else f"{s.real:.4g}" for s in dict.fromkeys(points)]
    listed = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
    return f"The match at s = {listed} is lost in rounding. Take points where the transfer function is larger."

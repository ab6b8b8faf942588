"""The automatic band of a nonlinear model.

What the nonlinearity does to the inputs lies about their own frequencies, whatever the poles. How far beyond them
the points should reach depends on the model, so a few bands are tried on probes.
"""

import numpy as np

from numerics.arrays import rounded
from numerics.models.ranges import PERIODS
from numerics.training.full_model import FullModel

# The lower end in units of 1 / t_end, and the upper one in units of the bandwidth.
_ENDS = ((0.1, 16), (0.01, 160), (0.1, 160), (1, 16), (1, 3), (1, 1600))


def has_automatic_band(fom: FullModel) -> bool:
    return fom.has_matrices and not fom.qb.has_linear_dynamics and fom.model.domain == "time"


def bands(fom: FullModel) -> list[tuple[float, float]]:
    t_end = fom.range.t_end
    highest = max(fom.range.bandwidth, 2 * np.pi * PERIODS / t_end)
    return [(rounded(low / t_end, 3), rounded(high * highest, 3)) for low, high in _ENDS]

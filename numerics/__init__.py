"""Model order reduction of quadratic-bilinear systems.

The names below are the public interface. Everything in the submodules may change.
"""

from numerics.analysis.errors import relative_error
from numerics.analysis.norms import h2_error, hinf_error
from numerics.analysis.optimality import optimality_residuals
from numerics.benchmarks import benchmark
from numerics.errors import InputError
from numerics.reduction import reduce
from numerics.simulation import simulate
from numerics.systems.carleman import carleman
from numerics.systems.qb import QBSystem
from numerics.systems.sampler import Sampler
from numerics.systems.system_sampler import sampler

__all__ = [
    "InputError",
    "QBSystem",
    "Sampler",
    "benchmark",
    "carleman",
    "h2_error",
    "hinf_error",
    "optimality_residuals",
    "reduce",
    "relative_error",
    "sampler",
    "simulate",
]

"""Model order reduction of quadratic-bilinear systems.

The names below are the public interface. Everything in the submodules may change.
"""

from numerics.analysis.errors import relative_error
from numerics.benchmarks import benchmark
from numerics.errors import InputError
from numerics.reduction import reduce
from numerics.simulation import simulate
from numerics.systems.qb import QBSystem

__all__ = ["InputError", "QBSystem", "benchmark", "reduce", "relative_error", "simulate"]

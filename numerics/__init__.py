"""Model order reduction of quadratic-bilinear systems.

The names below are the public interface. Everything in the submodules may change.
"""

from numerics.analysis.errors import pointwise_error, relative_error
from numerics.analysis.norms import h2_error, hinf_error, optimality_residuals
from numerics.benchmarks import benchmark
from numerics.equations import equations
from numerics.errors import InputError
from numerics.export.codegen import c_code, matlab_code, python_code
from numerics.io.convert import from_control, from_pymor, to_control, to_pymor
from numerics.io.read import inspect_file, load
from numerics.io.tables.read import load_table
from numerics.io.write import save
from numerics.models.model import simulate
from numerics.reduction import reduce
from numerics.reliability import estimate_error, worst_input
from numerics.systems.carleman import carleman
from numerics.systems.data.sampler import Sampler
from numerics.systems.data.system_sampler import sampler
from numerics.systems.data.trajectories import Trajectories
from numerics.systems.interface import QBSystem

__all__ = [
    "InputError",
    "QBSystem",
    "Sampler",
    "Trajectories",
    "benchmark",
    "c_code",
    "carleman",
    "equations",
    "estimate_error",
    "from_control",
    "from_pymor",
    "h2_error",
    "hinf_error",
    "inspect_file",
    "load",
    "load_table",
    "matlab_code",
    "optimality_residuals",
    "pointwise_error",
    "python_code",
    "reduce",
    "relative_error",
    "sampler",
    "save",
    "simulate",
    "to_control",
    "to_pymor",
    "worst_input",
]

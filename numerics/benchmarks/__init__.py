"""The benchmark models. A new one is a file with a DEFINITION, and its name in the list below."""

from importlib import import_module
from typing import Any

from numerics.benchmarks.definition import Definition
from numerics.errors import unknown
from numerics.models.model import Form, Model
from numerics.systems.qb import QBSystem

_MODULES = (
    "rc_ladder",
    "burgers",
    "chafee_infante",
    "fitzhugh_nagumo",
    "heat",
    "spring_chain",
    "burgers_bilinear",
    "heat_bilinear",
)

BENCHMARKS: dict[str, Definition] = {
    definition.name: definition for definition in (import_module(f"{__name__}.{name}").DEFINITION for name in _MODULES)
}


def find_benchmark(name: str) -> Definition:
    if not isinstance(name, str) or name not in BENCHMARKS:
        raise unknown("benchmark", name, BENCHMARKS)
    return BENCHMARKS[name]


def benchmark_model(name: str, **parameters: Any) -> Model:
    definition = find_benchmark(name)
    return definition.build(definition.parameters(**definition.parameters.checked(parameters, name)))


def benchmark(name: str, **parameters: Any) -> QBSystem:
    """The named model's QB form, with `grid` and its physical parameters as keywords.

    The system knows its model, so it is simulated in the original equations and reduced with the good settings.
    """
    model = benchmark_model(name, **parameters)
    system = model.form(Form.QB).replace()
    vars(system)["model"] = model
    return system

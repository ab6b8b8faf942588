"""The benchmark models. A new one is a file with a DEFINITION, and its name in the list below."""

from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import param

from numerics.benchmarks.definition import Definition
from numerics.errors import unknown
from numerics.models.model import Model, as_system
from numerics.systems.interface import QBSystem

_MODULES = (
    "rc_ladder",
    "burgers",
    "chafee_infante",
    "fitzhugh_nagumo",
    "heat",
    "spring_chain",
    "burgers_bilinear",
    "heat_bilinear",
    "cavity",
    "cylinder",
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
    given, declared = definition.parameters.checked(parameters, name), definition.parameters.declared()
    model = definition.build(definition.parameters(**given))
    if definition.dimensions:
        model = replace(model, coarsened=partial(_coarsened, name, {"grid": declared["grid"].default} | given))
    if not model.stated.settings:
        return model
    settings = {"*": {}, **model.stated.settings}
    settings["*"] = {"gamma": 1.0, **settings["*"]}
    # A whole number is the size of a grid. H and N may grow with it, so a stored γ holds for coarser grids only.
    if any(
        value > declared[key].default if isinstance(declared[key], param.Integer) else value != declared[key].default
        for key, value in given.items()
    ):
        settings = {key: {k: value for k, value in own.items() if k != "gamma"} for key, own in settings.items()}
    return replace(model, stated=replace(model.stated, settings=settings))


def _coarsened(name: str, parameters: dict[str, Any], share: float) -> Model:
    grid = round(parameters["grid"] * share ** (1 / BENCHMARKS[name].dimensions))
    return benchmark_model(name, **parameters | {"grid": grid})


def benchmark(name: str, **parameters: Any) -> QBSystem:
    """A built-in model, in its quadratic-bilinear form.

    Parameters
    ----------
    name : str
        "rc-ladder", "burgers", "chafee-infante", "fitzhugh-nagumo", "heat", "spring-chain", "burgers-bilinear",
        "heat-bilinear", "cavity" or "cylinder".
    **parameters
        `grid`, which sets the size, and the model's physical parameters. An unknown keyword is refused with a list
        of the known ones.

    Returns
    -------
    QBSystem
        It knows its model, so `simulate` integrates the original equations, and `reduce` starts from settings that
        suit it.

    Examples
    --------
    >>> import numerics as nm
    >>> fom = nm.benchmark("burgers", grid=50)
    >>> fom.kind, fom.order, fom.inputs, fom.outputs
    ('QB', 50, 1, 1)
    """
    return as_system(benchmark_model(name, **parameters))

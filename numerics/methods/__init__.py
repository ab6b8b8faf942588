"""The reduction methods. A new one is a file with a METHOD, and its name in the list below."""

from importlib import import_module

from numerics.errors import unknown
from numerics.methods.definition import Method

_MODULES = (
    "projection.bt",
    "projection.tqb_irka",
    "projection.irka",
    "projection.krylov",
    "data.loewner",
    "data.quadbt",
    "trajectory.pod",
    "trajectory.pod_deim",
    "trajectory.cobras",
    "auto",
    "projection.modal",
    "data.vector_fitting",
    "trajectory.opinf",
)

METHODS: dict[str, Method] = {
    method.name: method for method in (import_module(f"{__name__}.{name}").METHOD for name in _MODULES)
}


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name]

"""The reduction methods. A new one is a file with a METHOD, and its name in the list below."""

from importlib import import_module

from numerics.errors import unknown
from numerics.methods.shared.definition import Method

_MODULES = (
    "bt",
    "tqb_irka",
    "irka",
    "krylov",
    "loewner",
    "quadbt",
    "pod",
    "pod_deim",
    "cobras",
    "auto",
    "modal",
    "vector_fitting",
    "opinf",
)

METHODS: dict[str, Method] = {
    method.name: method for method in (import_module(f"{__name__}.{name}").METHOD for name in _MODULES)
}


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name]

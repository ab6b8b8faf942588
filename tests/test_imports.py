"""The layers are checked by import-linter. Within them, no module may import itself by a detour, even for types."""

import importlib

import grimp
import pytest


def test_there_is_no_import_circle():
    graph = grimp.build_graph("numerics", "qbviz", cache_dir=None)
    assert not [name for name in graph.modules if _imports_itself(graph, name)]


def _imports_itself(graph, name):
    return any(graph.chain_exists(other, name) for other in graph.find_modules_directly_imported_by(name))


@pytest.mark.parametrize(
    "path",
    [
        "numerics.analysis.errors.local_size",
        "numerics.systems.interface.System",
        "numerics.systems.qb.QBSystem",
        "numerics.systems.hessian.FactoredHessian",
    ],
)
def test_the_paths_in_released_manuals_and_scripts_still_import(path):
    module, _, name = path.rpartition(".")
    assert getattr(importlib.import_module(module), name).__name__ == name

"""`help()` on a public name of qbviz describes its parameters and its result, and shows an example that runs."""

import doctest
import inspect
import re

import pytest

import qbviz
from qbviz import services
from qbviz.study.formats import KEYS


@pytest.mark.parametrize("name", qbviz.__all__)
def test_the_example_runs(name, engine, monkeypatch):
    monkeypatch.setattr(services, "_current", [services.Services(engine)])
    (example,) = doctest.DocTestFinder().find(getattr(qbviz, name))
    assert any(f"qbviz.{name}(" in line.source for line in example.examples)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


@pytest.mark.parametrize("name", qbviz.__all__)
def test_the_parameters_and_the_result_are_described(name):
    function = getattr(qbviz, name)
    parameters = re.search(r"Parameters\n-+\n(.*)\nReturns\n-+\n", inspect.getdoc(function), re.S)[1]
    assert re.findall(r"^\**(\w+)", parameters, re.M) == list(inspect.signature(function).parameters)
    assert set(re.findall(r"`(\w+)`", parameters)) >= set(KEYS) - {"methods", "file", "sha256", "deflated"}

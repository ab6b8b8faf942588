"""`help()` on a public name describes its parameters and its result, and shows an example that runs."""

import doctest
import inspect
import re

import pytest

import numerics as nm
from numerics.benchmarks import BENCHMARKS
from numerics.io.assembly.options import ModelOptions
from numerics.io.runs.options import RunOptions
from numerics.io.tables.options import TableOptions


def section(name, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(getattr(nm, name)), re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", nm.__all__)
def test_the_example_runs(name, tmp_path, monkeypatch):
    for library in {"control", "pymor"} & set(name.split("_")):
        pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(name, "Examples"), {}, name, None, 0)
    assert any(f"nm.{name}" in line.source for line in example.examples)
    assert any(line.want for line in example.examples)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


@pytest.mark.parametrize("name", [name for name in nm.__all__ if name != "InputError"])
def test_the_parameters_and_the_result_are_described(name):
    headings = re.findall(r"^\**(\w[\w, ]*?)(?: : .*)?$", section(name, "Parameters"), re.M)
    described = [word for heading in headings for word in heading.split(", ")]
    assert described == list(inspect.signature(getattr(nm, name)).parameters)
    assert section(name, "Attributes" if inspect.isclass(getattr(nm, name)) else "Returns")


def test_the_lists_of_keywords_and_benchmarks_are_whole():
    for name, options in (("load", ModelOptions), ("load", RunOptions), ("load_table", TableOptions)):
        assert set(options.declared()) <= set(re.findall(r"`(\w+)`", section(name, "Parameters")))
    assert re.findall(r'"(.+?)"', section("benchmark", "Parameters")) == list(BENCHMARKS)

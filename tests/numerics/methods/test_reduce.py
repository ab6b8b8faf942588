"""The documentation of `reduce`, and the way from its result to the full states."""

import doctest

import numpy as np

import numerics as nm
from numerics.methods import METHODS, definition
from numerics.methods.definition import Reduction
from tests.models import distance


def test_the_example_of_a_reduction_runs():
    example = doctest.DocTestParser().get_doctest(Reduction.__doc__, {}, "Reduction", None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed


def test_the_former_path_of_the_definitions_still_imports():
    from numerics.methods.shared import definition as former

    for name in ("Method", "Reduction", "shift_option"):
        assert getattr(former, name) is getattr(definition, name)


def test_every_method_is_named():
    assert all(f'"{name}"' in nm.reduce.__doc__ for name in METHODS)


def test_a_lifted_scaled_and_centred_model_leads_back_to_the_original_states():
    model = nm.equations("input u\na' = -a + 1e-4*sin(b) + 1e-4*u\nb' = -2*b + 1e4*a\nb(0) = 1\noutput y = b")
    red, t = nm.reduce(model, "cobras", order=model.lifted.order, form="lifted", t_end=2), np.linspace(0, 2, 21)
    full, small = (nm.simulate(each, "sin(3t)", t, states=True).x for each in (model, red.rom))
    assert len(red.V) > len(full)
    assert all(distance(a, b) < 1e-5 for a, b in zip(red.state_map.unlifted(model).full(small), full, strict=True))

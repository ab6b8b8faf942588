"""The gallery and the typed benchmarks build, and agree with their liftings and with the built-in ones."""

import numpy as np
import pytest

import numerics as nm
from numerics.benchmarks import BENCHMARKS
from numerics.benchmarks.typed import typed_text
from numerics.equations.build import build
from numerics.equations.gallery import gallery
from numerics.equations.outline import outline


def response(model, system=None, share=1.0):
    run = nm.simulate(system or model, model.setup.inputs[0], np.linspace(0, share * model.setup.t_end, 51), rtol=1e-8)
    assert run.ok
    return run.y


@pytest.mark.parametrize("name", gallery())
def test_an_entry(name):
    entry = gallery()[name]
    assert entry.summary
    assert entry.source
    typed = build(entry.text, {"grid": 12 + 28 * (name == "ginzburg-landau")} if outline(entry.text).points else {})
    assert typed.outline.title == entry.title
    assert not typed.model.stated.settings
    assert all(p.range[0] <= p.value <= p.range[1] for p in typed.outline.parameters)
    y = response(typed.model, share=0.3)
    assert np.ptp(y, axis=1).all()
    assert nm.relative_error(y, response(typed.model, typed.model.lifted, 0.3)) < 1e-5


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("rc-ladder", {"diode": 20}),
        ("burgers", {"viscosity": 0.1}),
        ("chafee-infante", {"reaction": 3, "length": 2, "initial": 0.5}),
        ("fitzhugh-nagumo", {"epsilon": 0.02, "coupling": 0.4, "recovery": 1.5, "length": 0.2}),
        ("heat", {"diffusivity": 0.1}),
        ("spring-chain", {"stiffness": 100, "friction": 0.2, "damping": 0.01}),
    ],
)
def test_a_typed_benchmark_is_the_built_in_one(name, parameters):
    typed, known = nm.equations(typed_text(name, grid=20, **parameters)), nm.benchmark(name, grid=20, **parameters)
    assert (typed.original.order, typed.lifted.order) == (known.original.order, known.lifted.order)
    assert nm.relative_error(response(typed, known, 0.3), response(typed, share=0.3)) < 1e-6


def test_the_bilinear_plate_differs_by_the_first_order_of_the_built_in_edge():
    def difference(grid):
        typed = nm.equations(typed_text("heat-bilinear", grid=grid))
        return nm.relative_error(*(response(typed, s, 0.05) for s in (typed, nm.benchmark("heat-bilinear", grid=grid))))

    assert difference(16) < 0.6 * difference(8) < 0.2


def test_only_the_carleman_form_and_the_flows_have_no_text():
    assert [name for name in BENCHMARKS if typed_text(name) is None] == ["burgers-bilinear", "cavity", "cylinder"]


def test_hires():
    """The reference solution is that of Mazzia and Magherini's test set."""
    text = """
    y1' = -1.71y1 + 0.43y2 + 8.32y3 + 0.0007; y2' = 1.71y1 - 8.75y2; y3' = -10.03y3 + 0.43y4 + 0.035y5
    y4' = 8.32y2 + 1.71y3 - 1.12y4; y5' = -1.745y5 + 0.43y6 + 0.43y7
    y6' = -280 y6 y8 + 0.69y4 + 1.71y5 - 0.43y6 + 0.69y7; y7' = 280 y6 y8 - 1.81y7; y8' = -y7'
    initial y1 = 1, y8 = 0.0057
    """
    end = [0.7371312573, 0.1442485726, 0.05888729741, 1.175651343, 2.386356199, 6.238968253, 2.849998395, 2.850001605]
    np.testing.assert_allclose(nm.simulate(nm.equations(text), [], [321.8122]).y[:, 0], 1e-3 * np.array(end), rtol=1e-5)

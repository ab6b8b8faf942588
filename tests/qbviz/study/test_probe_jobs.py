import numpy as np
import pytest

import numerics as nm
from qbviz.study.comparison import Comparison
from qbviz.study.formats import strictly
from tests.models import T


def study(grid, order):
    method = "cobras:probes=3,amplitude=1,bandwidth=2,t_end=10"
    return strictly({"model": f"heat:grid={grid}", "methods": [method], "order": order, "input": "sin(t)", "t_end": 10})


@pytest.mark.slow
def test_the_probes_of_a_costly_model_are_jobs_that_serve_every_order_and_change_no_result(engine):
    comparison, before = Comparison(engine), engine.started["RunProbe"]
    comparison.finish(study(53, 3))
    assert engine.started["RunProbe"] == before
    rows = [comparison.finish(study(2100, order)).rows[0] for order in (3, 4)]
    assert engine.started["RunProbe"] == before + 4  # one more for the mesh
    fom = nm.benchmark("heat", grid=2100)
    rom = nm.reduce(fom, "cobras", 4, probes=3, amplitude=1, bandwidth=2, t_end=10).rom
    np.testing.assert_allclose(rows[1].outcome.response.y, nm.simulate(rom, "sin(t)", T).y, atol=1e-10)

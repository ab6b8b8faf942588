import numpy as np

from qbviz.study.formats import strictly
from qbviz.views.plots.catalog import draw
from tests.qbviz.views.test_views import finished


def test_the_chosen_rows_and_columns_are_drawn_at_their_nodes(engine):
    fields = {"model": "burgers:grid=12", "methods": ["quadbt:route=sample,nodes=12,rank=8"], "order": 3}
    context = finished(engine, strictly(fields))
    details = context.results.rows[0].outcome.details
    for chart, side in zip(draw(["cross"], context), ("rows", "columns"), strict=True):
        (marks,), (outer, *inner) = chart.series, details[side].T
        is_inner = marks.y >= details["inner_nodes"][0]
        assert set(marks.x) == set(outer)
        assert sorted(marks.y[is_inner]) == sorted(np.array(inner)[np.isfinite(inner)])
        assert (marks.y < details["inner_nodes"][0]).sum() == np.isnan(inner[0]).sum()
    assert draw(["cross"], finished(engine, strictly(fields | {"methods": ["quadbt"]}))) == []

import base64
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import numerics as nm
from numerics.models.meshes import grid_triangles, velocity_fields
from numerics.models.model import Model
from numerics.models.setup import Setup, StateField
from qbviz.study.formats import strictly
from qbviz.study.jobs import Excite
from qbviz.study.models import LoadedModel
from qbviz.study.states import Domain, FieldHistory, States
from qbviz.views.exports import animation_export
from qbviz.views.items import Chart, HeatMap, Movie, Note, PlotAxis
from qbviz.views.plots import states
from qbviz.views.plots.catalog import draw
from qbviz.views.plots.motion import movie
from qbviz.views.render.grid import PlotGrid
from qbviz.views.render.matplotlib_figures import figure_bytes, gif_bytes
from qbviz.views.render.player import movie_data, movie_page
from qbviz.views.style import Appearance, numbered
from tests.movies import SAMPLE, sample_movie
from tests.qbviz.views.test_views import finished
from tests.toy_jobs import outcome

RUN = Excite(("sin(3t)",), 2.0, 1.0).run()


def decaying(n, fields):
    system = nm.QBSystem(-np.diag(np.arange(1.0, n + 1)), np.ones(n), np.ones(n), x0=np.linspace(1, 2, n))
    return Model(system, system, stated=Setup(fields=fields))


def pictures(model, result=None):
    return States(None, None).run(LoadedModel(model), RUN, result)


def test_fields_of_different_sizes_and_plain_states_each_get_their_picture(monkeypatch):
    x, y = np.array([0, 1, 4.0]), np.array([0, 2.0])
    plate = StateField("plate", np.arange(6).reshape(3, 2), (("x", x), ("y", y)))
    rod = StateField("rod", np.arange(6, 11)[None], (("s", x[:1]), ("z", np.arange(5.0))))
    model = decaying(14, (plate, rod, StateField("q", np.array(12), ())))
    X, full = nm.simulate(model, "sin(3t)", RUN.grid, states=True).x, pictures(model)
    reduced = pictures(model, nm.reduce(model, "bt", order=10))
    for one, other, rows in zip(full, reduced, [range(6), range(6, 11), [12], [11, 13]], strict=True):
        assert_allclose(one.values[0], X[rows])
        assert_allclose(other.values[0], X[rows], atol=1e-3)
    assert full[0].domain.places[3].tolist() == [1, 2]
    assert not states.has_pair(model.setup)

    monkeypatch.setattr(states, "_pair", lambda context: states._Pair(full, "a", reduced, "b", "BT"))
    kinds = [[Movie], [Movie, Chart, HeatMap, HeatMap, HeatMap], [Chart, Chart], [Chart, Chart]]
    for k, expected in enumerate(kinds):
        items = states.fields(type("Context", (), {"focus": type("Focus", (), {"field": k}), "subject": ""}))
        assert [type(item) for item in items] == expected


def test_the_difference_of_velocities_is_that_of_the_vectors():
    points = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])
    model = decaying(8, velocity_fields(points, np.arange(8).reshape(4, 2), 8, triangles=grid_triangles(2, 2)))
    X = nm.simulate(model, "sin(3t)", RUN.grid, states=True).x
    speed, _, change, _ = pictures(model)
    reversed_flow = replace(speed, values=-speed.values, basis=speed.values[:, :, :2])
    full, reduced, difference = movie("", speed, reversed_flow, "", numbered(0)).layers
    assert_allclose(full.values, np.hypot(X[::2], X[1::2]))
    assert_allclose(reduced.values, full.values)
    assert_allclose(difference.values, 2 * full.values)
    assert_allclose(change.values[1], X[1::2] - X[1::2, :1], atol=1e-12)


@pytest.mark.parametrize("planar", [False, True])
def test_the_data_hold_the_values_and_mark_a_failure(planar):
    shown = sample_movie(planar)
    data = json.loads(json.dumps(movie_data(shown), allow_nan=False))
    for layer, sent in zip(shown.layers, data["layers"], strict=True):
        share = np.frombuffer(base64.b64decode(sent["values"]), "u1" if planar else "<f4").reshape(len(shown.t), -1).T
        share = np.where(share == 255, np.nan, share / 254) if planar else share
        low, high = sent["limits"]
        assert_allclose(low + share * (high - low), layer.values, atol=(high - low) / 500)
    assert np.isnan(share[:, -1]).all()


def test_the_stored_sample_is_still_what_is_written():
    assert json.loads(json.dumps(movie_data(sample_movie(True)))).keys() == json.loads(Path(SAMPLE).read_text()).keys()


def test_scales_suit_a_field_far_from_zero_a_narrow_peak_and_a_diverging_model():
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 20)] * 2, indexing="ij"), axis=-1).reshape(-1, 2)
    domain, t = Domain(("x", "y"), points, grid_triangles(20, 20)), np.arange(3.0)
    warm = FieldHistory("T", domain, t, 293 + (points[:, :1] * t)[None])
    wild = replace(warm, values=warm.values * 1e200 ** t.clip(0, 1), basis=warm.values)
    full, _, difference = movie("", warm, wild, "", numbered(0)).layers
    assert (full.limits, difference.limits) == ((293, 295), (-4, 4))
    peaked = np.sin(6 * points[:, :1]) + 0 * t
    peaked[0] = 50
    (layer,) = movie("", replace(warm, values=peaked[None]), None, "", numbered(0)).layers
    assert layer.limits == pytest.approx((-1.5, 1.5), rel=0.02)


@pytest.mark.parametrize("planar", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_gif_has_every_frame(planar):
    gif = Image.open(io.BytesIO(gif_bytes(sample_movie(planar))))
    first = np.array(gif.convert("RGB"))
    gif.seek(2)
    assert gif.n_frames == len(sample_movie(planar).t)
    assert (np.array(gif.convert("RGB")) != first)[40:].any()  # below the line that tells the time


@pytest.mark.slow
@pytest.mark.parametrize("planar", [False, True])
def test_a_figure_shows_a_moment_of_the_movie_above_the_charts(planar):
    axis = PlotAxis("", (0, 1))
    alone, both = ([sample_movie(planar)] + [Chart("", "", axis, axis, ())] * k for k in (0, 1))
    heights = [Image.open(io.BytesIO(figure_bytes(items, "png"))).height for items in (alone, both)]
    assert heights[1] > heights[0] > 600


def test_a_name_cannot_end_the_exported_script():
    page = movie_page(replace(sample_movie(True), quantity="</script><img src=x>")).decode()
    assert "<img" not in page
    assert page.count("</script>") == page.count("<script ") == 3


def test_a_model_without_a_basis_leaves_the_full_field_and_the_reason(engine):
    context = finished(engine, strictly({"model": "heat:grid=8", "methods": ["loewner:route=sample"], "order": 3}))
    (shown,) = draw(["motion"], context)
    assert len(shown.layers) == 1
    assert "no basis" in shown.note
    name, job = animation_export(context, "html")
    assert name == "heat_temperature.html"
    assert b"no basis" in outcome(engine, job).value


def test_outdated_pictures_are_faded_until_new_ones_come():
    grid, shown = PlotGrid(), sample_movie(True)
    grid.show([shown], Appearance(), "view")
    (player,) = grid.layout
    assert grid.dim("view", Appearance())
    assert float(player.styles["--qb-outdated"]) < 1
    grid.show([replace(shown, name="new", quantity="pressure")], Appearance(), "view")
    assert list(grid.layout) == [player]
    assert player.styles["--qb-outdated"] == "inherit"
    assert json.loads(player.data)["quantity"] == "pressure"
    grid.show([Note("")], Appearance(), "view")
    assert not grid.dim("view", Appearance())

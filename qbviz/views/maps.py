"""Heat maps, through HoloViews. It is imported on first use, since the first page does not need it."""

from functools import cache
from typing import Any

import numpy as np

from qbviz.views.alternatives import alternative
from qbviz.views.items import HeatMap
from qbviz.views.style import Look
from qbviz.views.theme import apply_look


@cache
def holoviews() -> Any:
    import holoviews as hv
    import holoviews.plotting.bokeh  # registers the backend, without `hv.extension`'s notebook side effects

    hv.Store.set_current_backend("bokeh")
    return hv


def render(element: Any, title: str, look: Look) -> Any:
    """The Bokeh figure, in the look of the live plots."""
    title = title.replace("{", "{{").replace("}", "}}")  # HoloViews passes it through str.format
    figure = holoviews().render(element.opts(title=title, responsive=True, shared_axes=False), backend="bokeh")
    figure.toolbar.active_scroll = None
    apply_look(figure, look)
    return figure


def heat_map(item: HeatMap, look: Look) -> Any:
    """The Bokeh figure."""
    hv = holoviews()
    axes, values = (
        [hv.Dimension(name, label=label) for name, label in zip("xy", item.labels, strict=True)],
        item.values.astype(float),
    )
    if item.colours == "pattern":
        element = hv.Image((item.x, item.y, np.where(values, 1, np.nan)), axes)
        options = {"cmap": ["#0072B2"], "invert_yaxis": True, "clim": (0, 1)}
    else:
        low, high = item.colour_limits
        data = item.x, item.y, np.clip(values, low, high).astype(np.float32)
        options = {
            "colorbar": True,
            "clim": (low, high),
            "colorbar_opts": {"width": 10, "padding": 4},
            "tools": ["hover"],
        }
        if item.colours == "log":
            element = hv.QuadMesh(data, axes, "error")
            options |= {"cmap": "viridis", "logx": True, "logy": True, "logz": True}
        else:
            element = hv.Image((data[0], np.linspace(item.y[0], item.y[-1], len(item.y)), data[2]), axes, "value")
            options |= {"cmap": "viridis" if item.colours == "plain" else "RdBu_r"}
    figure = render(element.opts(**options), item.title, look)
    figure.html_attributes = {"role": "figure", "aria-label": alternative(item)}
    return figure

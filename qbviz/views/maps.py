"""Heat maps, through HoloViews. It is imported on first use, since the first page does not need it."""

from functools import cache
from typing import Any

import numpy as np

from qbviz.views.items import HeatMap


@cache
def holoviews() -> Any:
    import holoviews as hv
    import holoviews.plotting.bokeh  # registers the backend, without `hv.extension`'s notebook side effects

    hv.Store.set_current_backend("bokeh")
    return hv


def plain_title(text: str) -> str:
    """HoloViews passes titles through str.format."""
    return text.replace("{", "{{").replace("}", "}}")


def tidy(zoom: float) -> dict[str, Any]:
    """Options that make a HoloViews plot look like the live ones."""
    small, large = (f"{size * zoom:.0f}px" for size in (12, 13))

    def hook(plot: Any, _element: Any) -> None:
        figure = plot.state
        figure.toolbar.logo, figure.toolbar.autohide, figure.toolbar_inner = None, True, True
        figure.toolbar.active_scroll = None
        figure.axis.axis_label_text_font_style, figure.axis.minor_tick_line_color = "normal", None

    sizes = {"title": large, "labels": small, "ticks": small, "legend": small, "cticks": small}
    return {"responsive": True, "toolbar": "above", "fontsize": sizes, "hooks": [hook], "shared_axes": False}


def colour_limits(item: HeatMap) -> tuple[float, float]:
    finite = abs(item.values[np.isfinite(item.values)])
    size = min(float(np.percentile(finite, 99.9)), 1e100) if finite.size else 0.0
    return item.limits or (-(size or 1), size or 1)


def heat_map(item: HeatMap, zoom: float = 1.0) -> Any:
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
        low, high = colour_limits(item)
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
            options |= {"cmap": "RdBu_r"}
    return hv.render(element.opts(title=plain_title(item.title), **options, **tidy(zoom)), backend="bokeh")

"""Shows a view's items side by side, and keeps their figures for the next update."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import panel as pn

from qbviz.assets import asset
from qbviz.panel_internals import KATEX_STYLESHEETS
from qbviz.views.items import Chart, HeatMap, Item, Movie, Note, Picture, Prose, Table
from qbviz.views.render.holoviews_figures import heat_map
from qbviz.views.render.live_plot import LivePlot
from qbviz.views.render.player import Player
from qbviz.views.style import Appearance
from qbviz.views.text.markup import item_html

_GRID = {
    "display": "grid",
    "grid-template-columns": "repeat(auto-fit, minmax(min(100%, max(340px, 45%)), 1fr))",
    "gap": "2px 10px",
    "overflow-y": "auto",
    "overflow-x": "hidden",
    "min-height": "var(--qb-least-height, 0)",  # this and the other variables are page.html's
}


def text_pane(item: Prose | Table | Picture | Note) -> pn.pane.HTML | pn.pane.LaTeX:
    """The pane of an item that is not a plot, with its place in a grid."""
    kind, options = pn.pane.HTML, dict[str, Any](sizing_mode="stretch_width", stylesheets=[asset("text.css")])
    if isinstance(item, Prose):
        # Without KaTeX's stylesheet in the pane's shadow root, Panel shows MathML, which needs a system font.
        kind, sheets = pn.pane.LaTeX, [*KATEX_STYLESHEETS, asset("text.css")]
        options.update(renderer="katex", stylesheets=sheets, styles={"grid-row": "span 3"} if item.schematic else {})
    elif isinstance(item, Picture):
        options.update(sizing_mode="stretch_both", margin=0, styles={"grid-row": "span 2"})
    elif isinstance(item, Note):
        options.update(align="center")
    else:
        options.update(styles={"overflow": "auto"} | ({"grid-column": "1 / -1", "order": "-1"} if item.wide else {}))
    return kind(item_html(item), **options)


def figure_grid(least_height: int) -> pn.Column:
    """Two columns where there is room, filling the height that is left."""
    return pn.Column(
        sizing_mode="stretch_both",
        styles=_GRID | {"grid-auto-rows": f"minmax(var(--qb-plot-height, {least_height}px), 1fr)"},
        margin=(0, 10),
        stylesheets=[".scroll-button { display: none }"],
    )


def fill_last_row(figures: list[Any], cells: int) -> None:
    """Of an odd number of figures, and nothing else, the last takes the whole width."""
    for k, pane in enumerate(figures, 1):
        pane.styles = pane.styles | {"grid-column": "1 / -1" if k == len(figures) == cells and k % 2 else "auto"}


def _share_an_axis(items: Sequence[Item]) -> bool:
    """Whether these are two charts with one x axis, which read better one above the other."""
    labels = [item.x.label for item in items if isinstance(item, Chart)]
    return len(items) == len(labels) == 2 and labels[0] == labels[1]


def _columns(items: Sequence[Item], look: Appearance, is_low: bool, is_narrow: bool) -> dict[str, str]:
    """The grid's columns, where they are not the usual two."""
    is_pair = [isinstance(item, Chart | Table) for item in items] == [True, True]
    is_stacked = _share_an_axis(items) or (is_narrow and is_pair)
    if (is_stacked and not is_low) or [type(item) for item in items] == [Movie]:
        return {"grid-template-columns": "minmax(0, 1fr)"}
    if any(isinstance(item, Movie) for item in items):
        return {"grid-template-columns": f"repeat(auto-fit, minmax(min(100%, max({270 * look.zoom}px, 30%)), 1fr))"}
    return {}


def _player_styles(movie: Movie, is_alone: bool) -> dict[str, str]:
    """Pictures take a whole row, and profiles leave its last cell to the next item."""
    if movie.domain.triangles is None:
        return {"grid-column": "1 / -1" if is_alone else "1 / -2"}
    return {"grid-column": "1 / -1", "min-height": "calc(2 * var(--qb-plot-height, 150px))", "grid-row": "span 2"}


def _dimmed(chart: Chart) -> Chart:
    return replace(chart, series=tuple(replace(s, dim=True, handle="") for s in chart.series))


class PlotGrid:
    """A grid of a view's items. `set_order` hears of a click among the singular values, `move_points` of a drag."""

    def __init__(
        self,
        set_order: Callable[[float], None] | None = None,
        move_points: Callable[[str, list[complex]], None] | None = None,
    ) -> None:
        self._hooks: dict[str, dict[str, Any]] = {"decay": {"clicked": set_order}, "poles": {"dragged": move_points}}
        self._plots: dict[str, LivePlot] = {}
        self._panes: dict[Any, Any] = {}
        self.items: Sequence[Item] = ()
        self._view: Any = None
        self._faded: list[Any] = []
        self.layout = figure_grid(200)
        self.is_low = False  # whether there is room for only one row of plots
        self.is_narrow = False  # whether any two charts are better one above the other

    def _fade(self, panes: list[Any]) -> None:
        for pane in self._faded:
            if pane not in panes:
                pane.styles = pane.styles | {"--qb-outdated": "inherit"}  # the browser would keep one that is left out
        for pane in panes:
            pane.styles = pane.styles | {"--qb-outdated": "0.3"}
        self._faded = panes

    def show(self, items: Sequence[Item], look: Appearance, view: Any = None, outdated: bool = False) -> None:
        """`view` names the choice of plots, for `dim`. Items that are `outdated` are faded."""
        self.items, self._view, panes = items, view, {}
        for item in items:
            key, build = self._prepare(item, look)
            panes[key] = self._panes[key] if key in self._panes else build()
            if isinstance(item, Movie):
                panes[key].show(item)
                panes[key].styles = panes[key].styles | _player_styles(item, len(items) == 1)
        self._panes = panes
        self._plots = {name: plot for name, plot in self._plots.items() if plot in panes}
        if list(panes.values()) != list(self.layout):
            fill_last_row(
                [pane for pane, item in zip(panes.values(), items, strict=False) if isinstance(item, Chart)],
                len(items) - sum(getattr(item, "wide", 0) for item in items),
            )
            tall = any(isinstance(item, Prose) for item in items)
            rows = "minmax(min-content, 1fr)" if tall else "minmax(var(--qb-plot-height, 185px), 1fr)"
            styles = _GRID | {"grid-auto-rows": rows} | _columns(items, look, self.is_low, self.is_narrow)
            # A wide table is shown whole, and the plots make do with what is left.
            styles["grid-template-rows"] = "max-content" if any(getattr(x, "wide", 0) for x in items) else "none"
            self.layout.param.update(objects=list(panes.values()), styles=styles)
        self._fade([pane for pane in panes.values() if outdated and not isinstance(pane, LivePlot)])

    def dim(self, view: Any, look: Appearance) -> bool:
        """Fade the plots of this view while their successors are computed. False if something else is shown."""
        items = self.items
        if view != self._view or not items or not all(isinstance(item, Chart | HeatMap | Movie) for item in items):
            return False
        self.show([_dimmed(item) if isinstance(item, Chart) else item for item in items], look, view, outdated=True)
        return True

    def _prepare(self, item: Item, look: Appearance) -> tuple[Any, Callable[[], Any]]:
        """A key that stays the same while the item's pane can be kept, and the way to build that pane."""
        if isinstance(item, Chart):
            if (plot := self._plots.get(item.name)) is None:
                plot = self._plots[item.name] = LivePlot(item, look, **self._hooks.get(item.name, {}))
            else:
                plot.show(item, look)
            return plot, lambda: plot
        if isinstance(item, HeatMap):
            return (item.name, look), lambda: figure_pane(heat_map(item, look))
        if isinstance(item, Movie):
            return (Movie, item.domain.triangles is None), Player
        return item, lambda: text_pane(item)


def figure_pane(figure: Any) -> pn.pane.Bokeh:
    figure.min_height = 170
    return pn.pane.Bokeh(figure, sizing_mode="stretch_both", margin=0, styles={"opacity": "var(--qb-outdated, 1)"})

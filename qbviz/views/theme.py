"""One look for every Bokeh figure."""

from typing import Any

from bokeh.models import BasicTickFormatter, CustomJSTickFormatter, LogColorMapper, NoOverlap

from qbviz.views.style import Look

GREY = "#8A8F98"
_SHORT_NUMBER = """
const x = Number(tick.toPrecision(10)), size = Math.abs(x)
return (size && (size < 1e-3 || size >= 1e5) ? x.toExponential().replace("+", "") : String(x)).replaceAll("-", "−")
"""


def apply_look(figure: Any, look: Look) -> None:
    small, large, ink = f"{12 * look.zoom:.0f}px", f"{13 * look.zoom**0.6:.0f}px", look.ink
    figure.update(
        background_fill_color=look.paper,
        border_fill_color=look.paper,
        outline_line_color=GREY,
        outline_line_alpha=0.5,
        toolbar_location="right",
        # A fixed margin lines the plots up without a new layout whenever a tick label changes its width.
        frame_align=False,
        min_border_left=round(62 * look.zoom),
    )
    figure.toolbar.update(logo=None, autohide=True)
    if look.touch:
        figure.toolbar.active_drag = None
    figure.title.update(text_color=ink, text_font_size=large, standoff=4)
    for grid in figure.grid:
        grid.update(grid_line_color=GREY, grid_line_alpha=0.2)
    for axis in figure.yaxis:
        if hasattr(axis.ticker, "desired_num_ticks"):
            axis.ticker.desired_num_ticks = round(6 / look.zoom**1.5)
    for axis in figure.axis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter = CustomJSTickFormatter(code=_SHORT_NUMBER)
        axis.update(
            axis_label_text_color=ink,
            axis_label_text_font_size=small,
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
            major_label_policy=NoOverlap(min_distance=5 if axis in figure.below else 0),
            major_label_text_color=ink,
            major_label_text_font_size=small,
            major_tick_line_color=GREY,
            major_tick_out=3,
            major_tick_in=0,
            major_label_standoff=3,
            minor_tick_line_color=None,
            axis_line_color=None,
        )
    for legend in figure.legend:
        legend.update(label_text_color=ink, label_text_font_size=small, background_fill_color=look.paper, spacing=10)
    for bar in figure.right:
        if hasattr(bar, "color_mapper"):
            if not isinstance(bar.color_mapper, LogColorMapper):
                bar.formatter = CustomJSTickFormatter(code=_SHORT_NUMBER)
            bar.update(
                title=None, background_fill_color=None, major_label_text_color=ink, major_label_text_font_size=small
            )

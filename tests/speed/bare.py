"""The baseline page: a slider, and four Bokeh plots with as many curves as Explore shows for three methods."""

import socket

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure

CURVES = {"decay": (3, 30), "poles": (4, 30), "response": (4, 501), "error": (3, 501)}


def page():
    slider, sources, plots = pn.widgets.IntSlider(value=10, start=1, end=40), [], []

    def data(k, points):
        x = np.linspace(0, 10, points)
        return {"x": x, "y": 2 + np.sin(x * (k + 1) + slider.value)}

    for name, (count, points) in CURVES.items():
        plots.append(plot := figure(name=name, title=name, width=510, height=275, x_axis_label="x", y_axis_label="y"))
        for k in range(count):
            sources.append((ColumnDataSource(data(k, points), name=f"{name}-lines"), k, points))
            (plot.scatter if name == "poles" else plot.line)("x", "y", source=sources[-1][0])

    def update(_event):
        with pn.io.hold():
            for source, k, points in sources:
                source.data = data(k, points)

    slider.param.watch(update, "value")
    return pn.Row(slider, pn.GridBox(*plots, ncols=2))


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = pn.serve(
        page,
        address="127.0.0.1",
        port=port,
        websocket_origin=f"127.0.0.1:{port}",
        show=False,
        start=False,
        verbose=False,
    )
    server.start()
    print(f"http://127.0.0.1:{port}/", flush=True)
    server.io_loop.start()

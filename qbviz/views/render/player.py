"""A movie as plain data for player.js, on the page and in a file of its own."""

import base64
import json
from html import escape
from typing import Any

import numpy as np
import param

from numerics.arrays import Array
from qbviz.assets import asset, import_map
from qbviz.panel_internals import ScriptComponent
from qbviz.views.items import Layer, Movie

VERSION = 1


def packed(values: Array, kind: str) -> str:
    """The values as base64, each in this NumPy type."""
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _layer(layer: Layer, is_picture: bool) -> dict[str, Any]:
    """A layer's values as shares of its range: a byte each for a picture, and within ±20 for a curve."""
    low, high = map(float, layer.limits)
    with np.errstate(all="ignore"):
        share = (layer.values.T - low) / (high - low)
        beyond = [bool((share < -1e-9).any()), bool((share > 1 + 1e-9).any())]
        if is_picture:
            values = packed(np.where(np.isnan(share), 255, np.round(254 * np.clip(share, 0, 1))), "u1")
        else:
            values = packed(np.clip(share, -20, 20), "<f4")
    stroke = {"colour": layer.style.colour, "dash": layer.style.dash, "width": layer.style.width}
    return {"title": layer.title, "limits": [low, high], "beyond": beyond, "stroke": stroke, "values": values}


def movie_data(movie: Movie) -> dict[str, Any]:
    """A movie as plain data, in the format that player.js describes."""
    domain = movie.domain
    data = {
        "version": VERSION,
        "quantity": movie.quantity,
        "note": movie.note,
        "axes": domain.axes,
        "places": domain.places.ravel().tolist(),
        "times": movie.t.tolist(),
        "poster": movie.poster,
        "layers": [_layer(layer, domain.triangles is not None) for layer in movie.layers],
        "stills": [_layer(layer, True) for layer in movie.stills],
    }
    return data if domain.triangles is None else data | {"triangles": domain.triangles.ravel().tolist()}


def movie_page(movie: Movie) -> bytes:
    """One HTML file that needs nothing else."""
    data, title = json.dumps(movie_data(movie)).replace("<", "\\u003c"), escape(movie.quantity)
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>qbviz: {title}</title>'
        "<style>:root { color-scheme: light dark; font-family: system-ui, sans-serif } body { margin: 0 } "
        f"main {{ height: 100dvh; padding: 1rem; box-sizing: border-box }} {asset('player.css')}</style>"
        f'<main></main><script type="application/json" id="movie">{data}</script>'
        f'<script type="importmap">{json.dumps(import_map("player.js"))}</script>'
        '<script type="module">import {createPlayer} from "qbviz/player.js"\nconst player = createPlayer()\n'
        'document.querySelector("main").append(player.element)\n'
        'player.show(JSON.parse(document.getElementById("movie").textContent))</script></html>'
    ).encode()


class Player(ScriptComponent):
    """The player of a movie. It keeps its time, and goes on playing, when it is given another."""

    data = param.String("null")  # JSON

    script = "player.js"
    css = ("player.css",)

    def __init__(self) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0)
        self._shown = ("", "")

    def show(self, movie: Movie) -> None:
        if (movie.name, movie.note) != self._shown:
            self._shown, self.data = (movie.name, movie.note), json.dumps(movie_data(movie))

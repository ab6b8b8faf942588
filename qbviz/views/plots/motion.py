"""A field in motion: the full model, the reduced one and their difference, with scales that hold for all times."""

from dataclasses import replace

import numpy as np

from numerics.arrays import Array
from numerics.models.meshes import areas
from qbviz.study.states import Domain, FieldHistory
from qbviz.views.items import Layer, Movie
from qbviz.views.style import FULL, Style

_USUAL, _HEADROOM = 0.95, 1.5  # colours end at this multiple of the size that this share of the area never exceeds
_SIGNED = 0.1  # a field is shown about zero if its smaller sign reaches this share of the larger
_WORST = 2.0  # the scale of a difference ends at this multiple of the field's range


def _size(components: Array) -> Array:
    """A scalar as it is, and the length of a vector."""
    with np.errstate(over="ignore"):
        return components[0] if len(components) == 1 else np.linalg.norm(components, axis=0)


def _limits(values: Array, domain: Domain) -> tuple[float, float]:
    """The range of values (places, times). In the plane it leaves out narrow peaks, such as a corner's vorticity."""
    values = values[:, np.isfinite(values).all(axis=0)]
    if not values.any():
        return -1.0, 1.0
    low, high = float(values.min()), float(values.max())
    if domain.triangles is not None:
        weights = np.bincount(
            domain.triangles.ravel(), np.repeat(abs(areas(domain.places, domain.triangles)), 3), len(values)
        )
        usual = np.quantile(abs(values).max(axis=1), _USUAL, weights=weights, method="inverted_cdf")
        if usual > 1e-2 * max(-low, high):
            low, high = np.clip([low, high], -_HEADROOM * usual, _HEADROOM * usual).tolist()
        if min(-low, high) > _SIGNED * max(-low, high):
            return -max(-low, high), max(-low, high)
    return (low, high) if high > low else (low - abs(low), high + abs(high))


def _difference(full: FieldHistory, reduced: FieldHistory, span: float, style: Style) -> Layer:
    values = _size(reduced.values - full.values)
    size = min(max(map(abs, _limits(values, full.domain))), _WORST * span)
    if len(full.values) > 1:
        return Layer("Length of the difference", values, (0, size), style)
    return Layer("Difference", values, (-size, size), style)


def _stills(reduced: FieldHistory) -> tuple[Layer, ...]:
    """The basis vectors, each on a scale of its own."""
    assert reduced.basis is not None
    layers = []
    for k, vector in enumerate(_size(reduced.basis).T, 1):
        size = max(map(abs, _limits(vector[:, None], reduced.domain)))
        layers.append(Layer(f"v{k}", vector[:, None], (-size if len(reduced.basis) == 1 else 0, size)))
    return tuple(layers)


def _poster_frame(changes: list[Array]) -> int:
    """The time at which these (places, times) are large together, so that a player opens on something to see."""
    sizes = [np.nan_to_num(abs(change).mean(axis=0), posinf=0) for change in changes]
    return int(np.argmax(sum(size / (size.max() or 1) for size in sizes)))


def movie(
    name: str, full: FieldHistory, reduced: FieldHistory | None, label: str, style: Style, note: str = ""
) -> Movie:
    """The movie of a field. Without a reduced model it shows the full one alone, and `note` says why."""
    values = _size(full.values)
    low, high = limits = _limits(values, full.domain)
    layers, stills = [Layer(full.source, values, limits, FULL)], tuple[Layer, ...]()
    if reduced is not None:
        layers += [
            Layer(label, _size(reduced.values), limits, style),
            _difference(full, reduced, high - low, replace(style, dash=())),
        ]
        stills = () if full.domain.triangles is None else _stills(reduced)
    poster = _poster_frame([values - values[:, :1], *(layer.values for layer in layers[2:])])
    return Movie(name, full.name, full.domain, full.t, poster, tuple(layers), stills, note)

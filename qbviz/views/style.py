"""Each method's colour, dash and marker, the same everywhere."""

from dataclasses import dataclass

from numerics.methods import METHODS

# From the colour-blind-safe palettes of Okabe and Ito and of Paul Tol; all show on white and on black.
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#CC79A7",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#AA4499",
    "#999933",
    "#44AA99",
    "#7766EE",
    "#CC6677",
    "#117733",
    "#A0622D",
    "#3399AA",
)
_DASHES: tuple[tuple[int, ...], ...] = (
    (),
    (8, 4),
    (2, 3),
    (8, 3, 2, 3),
    (4, 3),
    (12, 4),
    (2, 2, 2, 6),
    (10, 3, 2, 3, 2, 3),
    (6, 6),
    (16, 3),
)
_DASHES += ((3, 6), (12, 3, 5, 3), (5, 2), (14, 3, 2, 3))
_MARKERS = ("circle", "square", "diamond", "triangle", "inverted_triangle", "hex", "star", "plus")
_PINNED_WIDTH = 3.4
_SHADES = (0, 0.4, -0.35, 0.6, -0.5)


@dataclass(frozen=True)
class Style:
    colour: str
    dash: tuple[int, ...] = ()
    marker: str = "circle"
    width: float = 1.8
    size: float = 6
    hollow: bool = False


@dataclass(frozen=True)
class Appearance:
    """How a page is shown: `zoom` enlarges type and lines. With `touch`, a finger on a plot scrolls the page."""

    zoom: float = 1.0
    dark: bool = False
    touch: bool = False

    @property
    def paper(self) -> str:
        return "#15191E" if self.dark else "#FFFFFF"

    @property
    def ink(self) -> str:
        return "#E3E6EA" if self.dark else "#1F2328"


FULL = Style("#9AA0A6", width=4.5, size=4)


def numbered(k: int) -> Style:
    return Style(_COLOURS[k % len(_COLOURS)], _DASHES[k % len(_DASHES)], _MARKERS[k % len(_MARKERS)])


def style_of(method: str, variant: int = 0) -> Style:
    """A method's style. Its further entries keep the hue, in another shade and dash, and are drawn wider."""
    k = list(METHODS).index(method)
    own, other, shade = numbered(k), numbered(k + variant), _SHADES[variant % len(_SHADES)]
    channels = (int(own.colour[i : i + 2], 16) for i in (1, 3, 5))
    colour = "#" + "".join(f"{round(c + shade * (255 - c if shade > 0 else c)):02X}" for c in channels)
    return Style(colour, other.dash, other.marker, _PINNED_WIDTH if variant else own.width, hollow=variant > 0)

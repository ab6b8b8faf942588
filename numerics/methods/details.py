"""What each method knows beyond its model: the keys of a reduction's `details`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

from numerics.arrays import Array
from numerics.models.ranges import OperatingRange

Details = Mapping[str, Any]  # one of the types below; the dashboard adds `seconds` and `order_seconds`


@dataclass(frozen=True, eq=False)
class IterationHistory:
    """Per step: the poles (steps + 1, r), matched column by column, their largest relative change, and ‖V₂‖/‖V₁‖."""

    poles: Array
    change: Array
    ratio: Array
    converged: bool
    kept: int
    broke_down: bool


class BTDetails(TypedDict):
    hankel_values: NotRequired[Array]  # exact ones, which bound the H∞ error of a linear model


class IRKADetails(TypedDict):
    points: Array  # of interpolation, with their conjugates
    history: IterationHistory


class KrylovDetails(TypedDict):
    points: Array
    sites: tuple[tuple[complex, Array, Array], ...]  # the points with their tangential directions


class LoewnerDetails(TypedDict):
    """After a refit, the keys of `FittingDetails` are added."""

    points: Array
    route: str
    samples: int


class QuadBTDetails(TypedDict):
    nodes: Array  # of the quadrature
    inner_nodes: Array
    route: str
    samples: int
    rows: NotRequired[Array]  # that a cross approximation chose: (k, 3) outer and inner nodes, NaN where there is none
    columns: NotRequired[Array]
    noise: NotRequired[float]  # of the Hankel matrix, relative to its norm


class FittingDetails(TypedDict):
    misfit: float  # relative and weighted
    left_out: float  # the same, on points that are left out of the fit
    orders: Array  # rows of an order and those two errors
    slope: Array  # the part of the response that grows like s
    is_passive: NotRequired[bool]


class DEIMDetails(TypedDict):
    deim_points: Array


class CobrasDetails(TypedDict):
    range: OperatingRange  # that the model was made for


class OpinfDetails(TypedDict):
    validation_error: float  # the worst on held-out data
    typical_error: float
    range: NotRequired[OperatingRange]


class AutoDetails(TypedDict):
    winner: str  # the name of a method
    settings: dict[str, Any]
    validation_error: float  # the worst that a search of the range found
    smooth_error: NotRequired[float]  # the same without inputs that begin with a jump, if those are far worse
    typical_error: float
    steps: int  # of refinement
    range: OperatingRange
    sufficient_order: NotRequired[int]  # the lowest that reaches 1 %, or else one that is useful, if this one is not

"""What a method consists of, what it returns, and the options that several share."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

import param

from numerics.arrays import Array
from numerics.cards import MethodCard
from numerics.models.model import Form
from numerics.models.ranges import OperatingRange
from numerics.options import Options, Scale
from numerics.systems.interface import System
from numerics.training.full_model import FullModel


@dataclass(frozen=True, eq=False)
class IterationHistory:
    """Of an iteration, per step: the poles (steps + 1, r), matched column by column; their largest relative change;
    and ‖V₂‖/‖V₁‖.
    """

    poles: Array
    change: Array
    ratio: Array
    converged: bool
    kept: int
    broke_down: bool


class Details(TypedDict, total=False):
    """What some methods know beyond the model."""

    points: Array  # of interpolation, with their conjugates
    sites: tuple[tuple[complex, Array, Array], ...]  # those points with their tangential directions
    history: IterationHistory
    hankel_values: Array  # exact ones, which bound the H∞ error of a linear model
    nodes: Array  # of quadrature
    inner_nodes: Array
    route: str
    samples: int
    deim_points: Array
    range: OperatingRange  # that the model was made for
    misfit: float  # of a fit to a table, relative and weighted; the same on points left out; and both for each order
    left_out: float
    orders: Array
    slope: Array  # the part of its response that grows like s
    is_passive: bool
    winner: str  # of a search, with its settings, its errors on the probes, and its steps of refinement
    settings: dict[str, Any]
    validation_error: float
    typical_error: float
    steps: int
    sufficient_order: int  # at which a search expects an error of 1 %, if its own is larger
    seconds: float  # to reduce, and the part of that which depends on r; where someone measured them
    order_seconds: float


@dataclass(frozen=True, eq=False)
class Reduction:
    """A reduced model `rom`, with x ≈ origin + V x̂.

    V and W are (n, r), or None where the method saw only samples. `singular_values` are
    unnormalised, or None. `notes` are sentences on how it went; `warnings` are those among
    them that a user should not miss, and `summary` is the one for a newcomer. `details` holds what is particular to
    the method. A method leaves `origin` out, and gives in `options` those that it chose itself.
    """

    rom: System
    V: Array | None
    W: Array | None
    singular_values: Array | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Details = field(default_factory=Details)
    method: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    origin: Array | None = None
    summary: str = ""


@dataclass(frozen=True)
class Method:
    """A method in two stages: `prepare(fom, options)` does not depend on r, and
    `finish(fom, stage, r, options)` does.

    `forms` are those of a model that it can work on, the one that it prefers first. `obstacle(fom)` gives any
    further reason why it does not apply. `suggest(fom, options)` gives the defaults that depend on the model and
    on the options that are known, and `order(fom, options)` its default order. `cheap(options)` names the options
    that `prepare` ignores, so that changing them keeps the stage.
    """

    name: str
    title: str
    options: type[Options]
    card: MethodCard
    finish: Callable[[FullModel, Any, int, Any], Reduction]
    prepare: Callable[[FullModel, Any], Any] | None = None
    forms: tuple[Form, ...] = (Form.QB,)
    cheap: Callable[[Any], Collection[str]] = lambda options: ()
    obstacle: Callable[[FullModel], str | None] = lambda fom: None
    suggest: Callable[[FullModel, Mapping[str, Any]], Mapping[str, Any]] = lambda fom, options: {}
    order: Callable[[FullModel, Any], int | None] = lambda fom, options: None
    is_optimal: bool = False  # it aims at the optimality conditions of the truncated H2 norm

    def for_stage(self, given: Mapping[str, Any], options: Options) -> dict[str, Any]:
        """The given options as far as `prepare` tells them apart: of a cheap one, only whether it is automatic."""
        declared, cheap = self.options.declared(), self.cheap(options)
        stand_ins = {name: getattr(declared[name], "bounds", None) or [None] for name in cheap}
        return {
            name: value if name not in cheap or getattr(options, name) is None else stand_ins[name][0]
            for name, value in given.items()
            if name not in cheap or stand_ins[name][0] is not None
        }


def gamma_option() -> Scale:
    return Scale(
        None,
        bounds=(1e-30, 1e30),
        softbounds=(1e-4, 10),
        label="Scaling γ",
        doc="Weight of H and N while the bases are chosen; automatic is the best for the operating range.",
    )


def shift_option() -> param.Number:
    return param.Number(
        0.0,
        bounds=(0, 1e12),
        label="Shift",
        doc="The bases are chosen for A − shift·E, so an unstable A gets one; the unshifted model is projected.",
    )


def seed_option() -> param.Integer:
    return param.Integer(0, bounds=(0, 2**31), label="Seed", doc="Fixes the random choices.", precedence=1)


def route_option() -> param.Selector:
    return param.Selector(
        objects=["factor", "sample"],
        label="Route",
        precedence=1,
        doc="Both give the same model: from the matrices, which is cheap, or from samples alone.",
    )


def form_option() -> param.Selector:
    return param.Selector(
        objects=["auto", "original", "lifted"],
        label="Equations",
        precedence=1,
        doc="Whether the original equations are projected, or their quadratic-bilinear lifting.",
    )


def suggest_shift(fom: FullModel, options: Mapping[str, Any]) -> dict[str, Any]:
    return {} if "shift" in options else {"shift": fom.shift}


def numerical_rank(singular_values: Array, tolerance: float) -> int:
    return int((singular_values > tolerance * singular_values.max(initial=0)).sum())


def rank_warning(order: int, rank: int, cure: str = "") -> tuple[str, ...]:
    return (f"The rank is {rank}, so r = {rank} instead of {order}.{cure}",) if rank < order else ()


def needs_regular_mass(fom: FullModel) -> str | None:
    reason = fom.algebraic_obstacle
    return reason and f"E is singular, and it needs an invertible E or algebraic equations that can be solved. {reason}"

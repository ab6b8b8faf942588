"""What a method consists of, what it returns, and the options that several share."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import param

from numerics.arrays import Array
from numerics.cards import MethodCard
from numerics.methods.details import Details
from numerics.models.model import Form
from numerics.models.ranges import OperatingRange
from numerics.options import Options, Scale
from numerics.systems.interface import System
from numerics.training.full_model import FullModel
from numerics.training.state_map import StateMap


@dataclass(frozen=True, eq=False)
class Reduction:
    """A reduced model of order r, and how its state x̂ stands for the n full states: x ≈ origin + V x̂.

    Attributes
    ----------
    rom : system
        The reduced model, which `simulate` takes.
    V, W : ndarray of shape (n, r), or None
        The trial and the test basis. They are None if the model is no projection, as when it comes from samples.
    singular_values : ndarray or None
        How much each direction matters, in falling order and not normalised.
    notes, warnings : tuple of str
        Sentences on how it went, and those among them that a user should not miss.
    details : dict
        What is particular to the method. `numerics.methods.details` lists the keys for each.
    method : str
        The name of the method that ran.
    options : dict
        Its options, with every default filled in.
    origin : ndarray of shape (n,), or None
        The state about which the model was reduced.
    summary : str
        The verdict of a search or a fit, in a sentence or two.
    range : OperatingRange or None
        The inputs that the model was made for, if any were named. It has `lowest`, `highest`, `t_end` and `bandwidth`.
    check : system or None
        A second, larger reduced model, from which `estimate_error` tells the error. Results of "auto" have one.

    Examples
    --------
    >>> import numpy as np
    >>> import numerics as nm
    >>> system = nm.QBSystem(-np.diag([1.0, 2, 50, 90]), np.ones(4), np.ones(4))
    >>> red = nm.reduce(system, "bt", order=3)
    >>> red.V.shape, sorted(red.details)
    ((4, 3), ['hankel_values'])
    >>> full, small = (nm.simulate(each, "sin(t)", [0, 1, 2], states=True) for each in (system, red.rom))
    >>> np.allclose(red.origin[:, None] + red.V @ small.x, full.x, atol=0.01)
    True
    """

    rom: System
    V: Array | None
    W: Array | None
    singular_values: Array | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Details = field(default_factory=dict)
    method: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    origin: Array | None = None
    summary: str = ""
    range: OperatingRange | None = None
    check: System | None = None

    @property
    def state_map(self) -> StateMap | None:
        """`origin`, V and W as one value, or None without a basis."""
        return None if self.V is None or self.origin is None else StateMap(self.origin, self.V, self.W)

    def in_model_states(self, fom: FullModel) -> "Reduction":
        """From the inputs and states of `fom` to the user's. A result that has an `origin` is already there."""
        if self.origin is not None:
            return self
        result = replace(self, rom=fom.with_model_inputs(self.rom), origin=fom.state_map.origin)
        if self.V is None:
            return result
        states = fom.state_map.projected(fom.on_manifold(self.V), self.W)
        return replace(result, V=states.V, W=states.W)


@dataclass(frozen=True)
class Method:
    """A method in two stages: `prepare(fom, options)` does not depend on r, and
    `finish(fom, stage, r, options)` does. The latter gives a `Reduction` of `fom.system` without an `origin`, and in
    its `options` those that it chose itself.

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
    finds_order: bool = False  # given the order 0, it takes the smallest that is good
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

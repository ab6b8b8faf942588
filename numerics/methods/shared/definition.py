"""What a method consists of, what it returns, and the options that several share."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import param

from numerics.arrays import Array
from numerics.cards import MethodCard
from numerics.options import Options, Scale
from numerics.systems.nonlinear import System
from numerics.systems.qb import QBSystem
from numerics.systems.sampler import Sampler
from numerics.systems.system_sampler import letters_of


@dataclass(frozen=True, eq=False)
class Reduction:
    """A reduced model `rom`, with x ≈ V x̂.

    V and W are (n, r), or None where the method saw only samples. `singular_values` are
    unnormalised, or None. `notes` are sentences on how it went; `warnings` are those among
    them that a user should not miss. `details` holds what is particular to the method.
    """

    rom: System
    V: Array | None
    W: Array | None
    singular_values: Array | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    method: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """A method in two stages: `prepare(source, options)` does not depend on r, and
    `finish(source, stage, r, options)` does.

    `cheap(options)` names the options that `prepare` ignores, so that changing them keeps the stage.
    `obstacle(source)` says why the method does not apply, or is None. `suggest(source)` gives
    the defaults that depend on the model. `takes_samples` admits a sampler as the source.
    """

    name: str
    title: str
    options: type[Options]
    card: MethodCard
    finish: Callable[[Any, Any, int, Any], Reduction]
    prepare: Callable[[Any, Any], Any] | None = None
    cheap: Callable[[Any], Collection[str]] = lambda options: ()
    obstacle: Callable[[Any], str | None] = lambda source: None
    suggest: Callable[[Any], Mapping[str, Any]] = lambda source: {}
    takes_samples: bool = False


def gamma_option() -> Scale:
    return Scale(
        1.0,
        bounds=(1e-8, 1e4),
        softbounds=(1e-4, 10),
        label="Scaling γ",
        doc="Weight of H and N while the bases are chosen; the unscaled model is the one projected.",
    )


def shift_option() -> param.Number:
    return param.Number(
        0.0,
        bounds=(0, 1e12),
        label="Shift",
        doc="The bases are chosen for A − shift·E, which must be stable; the unshifted model is projected.",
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


def sampled_letters(source: QBSystem | Sampler) -> str:
    """Which of N, H and M the source has, in this order."""
    letters = source.letters if isinstance(source, Sampler) else letters_of(source)
    return "".join(letter for letter in "NHM" if letter in letters)


def numerical_rank(singular_values: Array, tolerance: float) -> int:
    return int((singular_values > tolerance * singular_values.max(initial=0)).sum())


def rank_warning(order: int, rank: int, cure: str = "") -> tuple[str, ...]:
    return (f"The rank is {rank}, so r = {rank} instead of {order}.{cure}",) if rank < order else ()


def needs_regular_mass(system: Any) -> str | None:
    return "It needs an invertible E, but E is singular." if system.pencil.mass_is_singular else None

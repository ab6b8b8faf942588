"""What a worker has understood of typed equations, in plain values: the server that shows them never loads SymPy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numerics.equations.build import Steps
    from numerics.equations.outline import Outline

Span = tuple[float, float] | None


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    span: Span
    is_whole: bool


@dataclass(frozen=True)
class Reading:
    """`inputs` are each a name, an example and a range. The four stages are lines of LaTeX.

    `obstacle` says why there is no lifting, and `warnings` what may have been misread.
    """

    parameters: tuple[Parameter, ...]
    inputs: tuple[tuple[str, str, Span], ...]
    points: tuple[int, ...]
    t_end: float
    equations: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    discretised: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    lifted: tuple[str, ...] = ()
    obstacle: str = ""


def reading_of(outline: "Outline", steps: "Steps | None" = None) -> Reading:
    return Reading(
        tuple(Parameter(each.name, float(each.value), each.range, each.is_whole) for each in outline.parameters),
        tuple((each.name, each.example, each.range) for each in outline.inputs),
        outline.points,
        outline.t_end,
        outline.equations,
        outline.warnings,
        *((steps.discretised, steps.variables, steps.lifted, steps.obstacle) if steps else ()),
    )

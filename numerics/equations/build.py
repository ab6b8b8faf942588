"""From text to a model: parsed, discretised and lifted."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from numerics.equations.algebra.system import nonlinear_system
from numerics.equations.discrete.discretise import Discrete, discretise
from numerics.equations.discrete.layout import StateFamily
from numerics.equations.explanation import PolynomialWriter
from numerics.equations.language.problem import Problem, problem
from numerics.equations.lifting.functions import Obstacle
from numerics.equations.lifting.lift import Lifted, lift
from numerics.equations.mistakes import Mistake
from numerics.equations.outline import Outline, opened
from numerics.models.model import Form, Lifting, Model
from numerics.models.ranges import filling_tone
from numerics.models.setup import Setup, StateField

_FEWEST_POINTS = 8  # along one axis of a coarser grid


@dataclass(frozen=True)
class Steps:
    """Lines of LaTeX, with fields and chains at one inner node. The last two are empty if nothing was lifted.

    `obstacle` is plain text that says why there is no lifting, or empty.
    """

    discretised: tuple[str, ...]
    variables: tuple[str, ...] = ()
    lifted: tuple[str, ...] = ()
    obstacle: str = ""


@dataclass(frozen=True, eq=False)
class Typed:
    model: Model
    outline: Outline
    steps: Steps


def build(text: str, parameters: dict[str, Any], *, stabilise: bool = True) -> Typed:
    """The model of a text, with what a page shows of it. Without `stabilise` the lifting is the plain one."""
    with np.errstate(all="ignore"), opened(text, parameters) as (scope, outline):
        equations = problem(scope, outline.points)
        discrete = discretise(equations)
        original = nonlinear_system(discrete.atoms, discrete.rates, discrete.outputs, discrete.x0)
        writer = PolynomialWriter(discrete, equations.inputs, scope.roles.declared)
        model = Model(original, original.as_qb, stated=_setup(outline, equations, discrete), warnings=outline.warnings)
        if outline.points and "grid" not in scope.values:
            model = replace(model, coarsened=partial(_coarsened, text, parameters, outline.points))
        discretised = writer.rates(discrete.atoms.states, discrete.rates)
        if original.as_qb is not None:
            return Typed(model, outline, Steps(discretised))
        lifted = _lifted(discrete, writer, outline.t_end, stabilise)
        if isinstance(lifted, str):
            model = replace(model, missing={Form.QB: f"These equations have no such form. {lifted}"})
            return Typed(model, outline, Steps(discretised, obstacle=lifted))
        chosen, lifting = lifted.variables.chosen, Lifting(lifted.variables.lift, lifted.variables.restore)
        writer.name(chosen[original.order :])
        steps = Steps(discretised, writer.definitions(chosen[original.order :]), writer.rates(chosen, lifted.rates))
        return Typed(replace(model, lifted=lifted.system, lifting=lifting), outline, steps)


def _coarsened(text: str, parameters: dict[str, Any], points: tuple[int, ...], share: float) -> Model:
    grid = [max(round(k * share ** (1 / len(points))), min(k, _FEWEST_POINTS)) for k in points]
    return build(text, parameters | {"grid": grid}).model


def _lifted(discrete: Discrete, writer: PolynomialWriter, t_end: float, stabilise: bool) -> Lifted | str:
    """The lifting, or why there is none."""
    try:
        return lift(discrete, t_end, stabilise)
    except Obstacle as obstacle:
        return writer.reason(obstacle)
    except Mistake as mistake:
        return f"Their lifting is out of reach. {mistake.reason}"


def _setup(outline: Outline, equations: Problem, discrete: Discrete) -> Setup:
    fields = (_field(equations, discrete, family, level) for family, level in discrete.layout.blocks)
    return Setup(
        inputs=_examples(outline),
        t_end=outline.t_end,
        input_names=equations.inputs,
        output_names=tuple(output.name for output in equations.outputs),
        limits=tuple(given.range for given in outline.inputs),
        fields=tuple(field for field in fields if field),
        quantities=tuple((family.name + "'" * level, family.size) for family, level in discrete.layout.blocks),
    )


def _examples(outline: Outline) -> tuple[tuple[str, ...], ...]:
    """An input without an example gets a tone that fills its range. If the text says nothing, the model decides."""
    if not any(given.example or given.range for given in outline.inputs):
        return ()
    formulas = []
    for k, given in enumerate(outline.inputs):
        low, high = given.range or (-1, 1)
        omega = (1 + k / 2) * (4 * np.pi / outline.t_end if outline.t_end else 1)
        formulas.append(given.example or filling_tone(low, high, omega))
    return (tuple(formulas),)


def _field(equations: Problem, discrete: Discrete, family: StateFamily, level: int) -> StateField | None:
    """None for an ordinary state, and for a chain that does not fill a line or a rectangle."""
    used = [np.unique(nodes) for nodes in family.nodes]
    if len(used) not in (1, 2) or np.prod([len(nodes) for nodes in used]) != family.size:
        return None
    if family.name in equations.space.fields:
        axes = [
            (line.axis.name, line.coordinates(nodes)) for line, nodes in zip(discrete.layout.lines, used, strict=True)
        ]
    else:
        general = next(rate.target for rate in equations.rates if rate.target.state == family.name and rate.is_general)
        axes = [(index.name, nodes.astype(float)) for index, nodes in zip(general.indices, used, strict=True)]
    indices = family.starts[level] + np.arange(family.size).reshape([len(nodes) for nodes in used])
    return StateField(family.name + "'" * level, indices, tuple(axes))

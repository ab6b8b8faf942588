"""TQB-IRKA: quasi-optimal reduction in the truncated H2 norm."""

from functools import cache, partial

import param

from numerics.cards import TQB_PAPER, MethodCard
from numerics.linalg.spectrum import require_stable
from numerics.methods.definition import Method, Reduction, gamma_option, needs_regular_mass, shift_option, suggest_shift
from numerics.methods.projection.gamma import for_bases, typical_sizes, with_gamma
from numerics.methods.projection.iteration import (
    PLAIN,
    USUAL_STEPS,
    FixedPoint,
    Modal,
    Sizes,
    as_reduction,
    iterate,
    steps_option,
    tolerance_option,
)
from numerics.options import Options
from numerics.systems.interface import QBSystem
from numerics.training.full_model import FullModel

_FURTHER_SEEDS = (1, 2)
_SCREENING_STEPS = 12  # of each iteration while γ is sought


class TQBOptions(Options):
    gamma = gamma_option()
    shift = shift_option()
    seed = param.Integer(
        None,
        bounds=(0, 2**31),
        label="Seed",
        precedence=1,
        doc="Fixes the random start; automatic is 0, and then 1 and 2 if the iteration does not converge.",
    )
    tolerance = tolerance_option()
    max_steps = steps_option()


def finish(fom: FullModel, stage: None, order: int, options: TQBOptions) -> Reduction:
    coarse: dict[float, Modal] = {}

    @cache
    def prepared(grid: FullModel) -> tuple[QBSystem, Sizes]:
        shifted = for_bases(grid, options.gamma, options.shift)
        require_stable(shifted.pencil, "TQB-IRKA", options.shift)
        return shifted, PLAIN if options.gamma or shifted.has_linear_dynamics else typical_sizes(grid)

    def build(grid: FullModel, gamma: float, steps: int = options.max_steps) -> Reduction:
        shifted, sizes = prepared(grid)

        def started(seed: int, start: Modal | None = None) -> FixedPoint:
            return iterate(shifted, order, gamma, seed, options.tolerance, steps, sizes, start)

        # From a coarser grid's result few steps are left, and they lead to the same one of several fixed points.
        found = started(options.seed or 0, start := coarse.get(gamma))
        if grid is fom:
            coarse.clear()  # if that fails, the search on this grid starts afresh
        else:
            coarse[gamma] = found.modal
        # Rounding can decide whether a start ends in a cycle. One who lowers the step limit wants no more steps.
        if options.seed is None and start is None and steps >= USUAL_STEPS and not found.history.converged:
            found = next((other for other in map(started, _FURTHER_SEEDS) if other.history.converged), found)
        return as_reduction(grid.qb, found, order, options.shift)

    prepared(fom)  # an unstable model is refused before any search
    return with_gamma(fom, options.gamma, build, partial(build, steps=min(_SCREENING_STEPS, options.max_steps)))


METHOD = Method(
    "tqb-irka",
    "TQB-IRKA",
    TQBOptions,
    MethodCard(
        idea="Move the reduced model until it nearly meets the conditions for a minimum of the error "
        "in the first three Volterra kernels.",
        algorithm=(
            "Start from a random stable reduced model.",
            r"Solve Sylvester equations at its mirrored poles: $V_1, W_1$ for the linear part, "
            r"and $V_2, W_2$ for $\gamma H$ and $\gamma N$.",
            "Project on $V_1+V_2$ and $W_1+W_2$, and repeat until the poles stand still.",
        ),
        needs="The matrices, and a stable $A$ or a shift.",
        guarantees=r"At a fixed point the optimality conditions of the truncated $\mathcal H_2$ norm hold up to "
        "perturbations that shrink with the nonlinearity. Neither convergence nor stability is certain.",
        fails=r"When $\gamma$ is far off, and on Burgers, where a small truncated error does not bring a small "
        "error in time.",
        source=f"{TQB_PAPER}, Algorithm 3.1.",
        merit="is nearly optimal for small nonlinear effects",
    ),
    finish,
    obstacle=needs_regular_mass,
    suggest=suggest_shift,
    is_optimal=True,
)

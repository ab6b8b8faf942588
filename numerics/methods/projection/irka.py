"""IRKA: H2-optimal bases for the linear part, on which the whole model is projected."""

from dataclasses import replace

from numerics.cards import TQB_PAPER, MethodCard
from numerics.linalg.spectrum import require_stable
from numerics.methods.definition import Method, Reduction, needs_regular_mass, seed_option, shift_option, suggest_shift
from numerics.methods.projection.iteration import as_reduction, iterate, linear_part, steps_option, tolerance_option
from numerics.options import Options
from numerics.training.full_model import FullModel


class IRKAOptions(Options):
    shift = shift_option()
    seed = seed_option()
    tolerance = tolerance_option()
    max_steps = steps_option()


def finish(fom: FullModel, stage: None, order: int, options: IRKAOptions) -> Reduction:
    system = fom.qb
    linear = linear_part(system, options.shift)
    require_stable(linear.pencil, "IRKA", options.shift)
    found = iterate(linear, order, 0.0, options.seed, options.tolerance, options.max_steps)
    result = as_reduction(system, found, order, options.shift)
    if system.kind == "linear":
        return result
    return replace(result, notes=(*result.notes, "The bases see the linear part only."))


def obstacle(fom: FullModel) -> str | None:
    return needs_regular_mass(fom) if fom.qb.C.any() else "It needs a linear output, but C is zero."


METHOD = Method(
    "irka",
    "IRKA",
    IRKAOptions,
    MethodCard(
        idea="Interpolate the linear transfer function at the mirror images of the reduced model's own poles.",
        algorithm=(
            r"Build $V$ from $(s_iE-A)^{-1}Bb_i$ and $W$ from $(s_iE-A)^{-T}C^Tc_i$.",
            r"Project, and set $s_i=-\hat\lambda_i$, with directions $b_i, c_i$ from the residues.",
            "Repeat until the poles stand still.",
        ),
        needs="The matrices, and a stable $A$ or a shift.",
        guarantees=r"At a fixed point, value and slope match at every $-\hat\lambda_i$: the first-order conditions "
        r"for the least $\mathcal H_2$ error of a linear system.",
        fails="On nonlinear models, whose $H$, $N$ and $M$ it ignores while choosing the bases. It need not converge.",
        source=f"{TQB_PAPER}, Algorithm 3.1 with $H=N=0$.",
        merit="is nearly optimal for a linear model",
    ),
    finish,
    obstacle=obstacle,
    suggest=suggest_shift,
)

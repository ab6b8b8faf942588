"""Balanced truncation for every system class."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import param

from numerics.cards import THESIS, MethodCard
from numerics.linalg.lyapunov import lyapunov_solver
from numerics.linalg.spectrum import require_stable
from numerics.methods.definition import Method, Reduction, gamma_option, needs_regular_mass, shift_option, suggest_shift
from numerics.methods.details import BTDetails
from numerics.methods.projection.gamma import for_bases, with_gamma
from numerics.methods.projection.gramians import (
    TOLERANCE,
    Gramians,
    balance,
    full_gramians,
    nonlinear_tolerance,
    truncated_gramians,
)
from numerics.options import Options
from numerics.training.full_model import FullModel


class BTOptions(Options):
    gamma = gamma_option()
    shift = shift_option()
    gramians = param.Selector(
        objects=["truncated", "full"],
        label="Gramians",
        precedence=1,
        doc="The first terms of the Volterra series, or all of them (bilinear systems only).",
    )
    solver = param.Selector(
        objects=["auto", "dense", "low-rank"],
        label="Lyapunov solver",
        precedence=1,
        doc="Auto is dense for small or lightly damped models, and low-rank ADI otherwise.",
    )


def prepare(fom: FullModel, options: BTOptions) -> Gramians:
    shifted = for_bases(fom, options.gamma, options.shift)
    require_stable(shifted.pencil, "Balanced truncation", options.shift)
    solve = lyapunov_solver(shifted.pencil, options.solver)
    if options.gramians == "full":
        return full_gramians(shifted, solve, options.gamma)
    if (tolerance := nonlinear_tolerance(shifted.pencil)) == TOLERANCE:
        return truncated_gramians(shifted, solve)
    looser = lyapunov_solver(shifted.pencil, options.solver, 10 * tolerance), tolerance
    return truncated_gramians(shifted, solve, looser=looser)


def finish(fom: FullModel, gramians: Gramians, order: int, options: BTOptions) -> Reduction:
    result = with_gamma(fom, options.gamma, lambda _, gamma: balance(fom.qb, *gramians.factors(gamma), order))
    is_exact = fom.qb.kind == "linear" and fom.qb.inputs == fom.model.inputs and not options.shift
    assert result.singular_values is not None
    return replace(result, details=BTDetails(hankel_values=result.singular_values)) if is_exact else result


def suggest(fom: FullModel, options: Mapping[str, Any]) -> dict[str, Any]:
    """The shift; and γ = 1 for full Gramians, since a search would have to compute them for each γ."""
    return suggest_shift(fom, options) | ({"gamma": 1.0} if options.get("gramians") == "full" else {})


METHOD = Method(
    "bt",
    "Balanced truncation",
    BTOptions,
    MethodCard(
        idea="Keep the states that are both easy to reach from the input and easy to see in the output.",
        algorithm=(
            "Solve Lyapunov equations for factors of the Gramians, $P=UU^T$ and $Q=LL^T$. "
            r"$H$ and $N$ enter their constant terms with weight $\gamma^2$.",
            r"Take the SVD $L^TEU=Z\Sigma Y^T$; $\Sigma$ holds the Hankel singular values.",
            r"Project on $V=UY_r\Sigma_r^{-1/2}$ and $W=LZ_r\Sigma_r^{-1/2}$.",
        ),
        needs="The matrices, and a stable $A$ or a shift.",
        guarantees=r"For linear systems, stability and $\sigma_{r+1}\le\|G-\hat G\|_\infty\le2\sum_{i>r}\sigma_i$. "
        "For nonlinear ones there is no such bound.",
        fails=r"When $\gamma$ does not suit the size of the input, or when the singular values decay slowly.",
        source=f"{THESIS}, Algorithms 1, 3 and 5.",
        merit="keeps the states that are both easy to reach and easy to see",
    ),
    finish,
    prepare,
    cheap=lambda options: ("gamma",) if options.gramians == "truncated" else (),
    obstacle=needs_regular_mass,
    suggest=suggest,
)

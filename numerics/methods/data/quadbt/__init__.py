"""Quadrature-based balanced truncation for linear, LQO and QB systems (Padhi, 2024)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numerics.cards import THESIS, MethodCard
from numerics.errors import ReductionError
from numerics.linalg.quadrature import make_rule, quadrature_solver
from numerics.linalg.spectrum import require_stable
from numerics.methods.data.families import route_note
from numerics.methods.data.quadbt.nodes import USUAL_START, nodes_for
from numerics.methods.data.quadbt.options import QuadBTOptions
from numerics.methods.data.quadbt.sample_route import SamplePlan, from_samples, full_count, plan_samples
from numerics.methods.data.tuning import tuned
from numerics.methods.definition import Method, Reduction, needs_regular_mass
from numerics.methods.details import QuadBTDetails
from numerics.methods.projection.descriptor import is_descriptor
from numerics.methods.projection.gamma import for_bases, with_gamma
from numerics.methods.projection.gramians import Gramians, balance, truncated_gramians
from numerics.models.model import Form
from numerics.options import Options
from numerics.training.full_model import FullModel


@dataclass(frozen=True, eq=False)
class QuadratureGramians:
    """The factor route's work that does not depend on r or γ."""

    gramians: Gramians
    details: QuadBTDetails


def prepare(fom: FullModel, options: QuadBTOptions) -> QuadratureGramians | SamplePlan:
    if fom.has_matrices:
        shifted = for_bases(fom, options.gamma, options.shift)
        require_stable(shifted.pencil, "QuadBT", options.shift)
    if options.route == "sample" or not fom.has_matrices:
        return plan_samples(fom.sampler, options)
    if options.horizon is None:
        raise ReductionError("This model's poles do not tell how long the response lasts: give QuadBT a horizon.")
    start = options.start or USUAL_START * options.horizon
    counts = options.nodes, options.inner_nodes or options.nodes
    outer, inner = (make_rule(options.rule, count, options.horizon, start) for count in counts)
    coarse = None if counts[0] == counts[1] else quadrature_solver(shifted.pencil, inner)
    gramians = truncated_gramians(shifted, quadrature_solver(shifted.pencil, outer), coarse)
    count = full_count(fom.sampler, options.rule, *counts)
    return QuadratureGramians(
        gramians, {"nodes": outer.nodes, "inner_nodes": inner.nodes, "route": "factor", "samples": count}
    )


def finish(fom: FullModel, stage: QuadratureGramians | SamplePlan, order: int, options: QuadBTOptions) -> Reduction:
    if isinstance(stage, SamplePlan):
        return from_samples(fom.sampler, stage, order, options)
    result = with_gamma(fom, options.gamma, lambda _, gamma: balance(fom.qb, *stage.gramians.factors(gamma), order))
    return replace(result, notes=(route_note("factor", stage.details["samples"]), *result.notes), details=stage.details)


def obstacle(fom: FullModel) -> str | None:
    if "M" in fom.letters and len(fom.letters) > 1:
        return "It takes a quadratic output only with linear dynamics."
    if fom.has_matrices:
        return needs_regular_mass(fom)
    return None if fom.sampler.has_kernel else "It needs samples of impulse responses."


def order_for_table(fom: FullModel, options: Options) -> int | None:
    return None if fom.sampler.table is None else tuned(METHOD, fom, [fom.sampler.suggested])[1]


def suggest(fom: FullModel, options: Mapping[str, Any]) -> Mapping[str, Any]:
    if (system := fom.known) is None or is_descriptor(system):
        return {"gamma": 1.0, **fom.sampler.suggested}
    shift = options.get("shift", fom.shift if fom.has_matrices else 0.0)
    sampled = {"gamma": 1.0} if options.get("route") == "sample" or not fom.has_matrices else {}
    return {"shift": shift} | sampled | nodes_for(system.shifted(shift))


METHOD = Method(
    "quadbt",
    "QuadBT",
    QuadBTOptions,
    MethodCard(
        idea="Balanced truncation with the Gramians' integrals replaced by quadrature, "
        "so that all it needs are samples of impulse responses.",
        algorithm=(
            r"Choose nodes $t_i$ and weights $w_i$.",
            r"Form $\mathbb H_{ij}=\sqrt{w_iw_j}\,h(t_i+t_j)$, and the same from $h'$. "
            "Higher kernels add rows and columns for $N$, $H$ and $M$.",
            r"Take the SVD of $\mathbb H$, and contract the other sample matrices with its leading vectors.",
        ),
        needs="Samples of the Volterra kernels and of their derivatives, and a response that dies out.",
        guarantees="It tends to balanced truncation as the quadrature converges.",
        fails="When the nodes miss a time scale: "
        "equidistant ones on a stiff model, or log-spaced ones on a ringing model.",
        source=f"{THESIS}, Algorithms 2, 4 and 6.",
    ),
    finish,
    prepare,
    cheap=lambda options: ("gamma",) if options.route == "factor" else (),
    obstacle=obstacle,
    suggest=suggest,
    order=order_for_table,
    forms=(Form.QB, Form.SAMPLES),
)

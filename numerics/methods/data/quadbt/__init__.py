"""Quadrature-based balanced truncation for linear, LQO and QB systems (Padhi, 2024)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np
import param

from numerics.arrays import Array, rounded
from numerics.cards import THESIS, MethodCard
from numerics.errors import ReductionError
from numerics.linalg.quadrature import RULES, QuadratureRule, make_rule, quadrature_solver
from numerics.linalg.spectrum import estimate_spectrum, require_stable
from numerics.methods.data.families import route_note, sample_count
from numerics.methods.data.quadbt import data as quadbt_data
from numerics.methods.data.tuning import tuned
from numerics.methods.definition import (
    Method,
    Reduction,
    gamma_option,
    needs_regular_mass,
    rank_warning,
    route_option,
    shift_option,
)
from numerics.methods.details import QuadBTDetails
from numerics.methods.projection.descriptor import is_descriptor
from numerics.methods.projection.gamma import for_bases, with_gamma
from numerics.methods.projection.gramians import Gramians, balance, truncated_gramians
from numerics.models.model import Form
from numerics.models.response import transport_delay
from numerics.options import Options, Scale
from numerics.systems.interface import QBSystem
from numerics.training.full_model import FullModel

MAX_NODES = 50_000
_USUAL_SAMPLES = 1e8  # automatic inner nodes keep the sample route below this


class QuadBTOptions(Options):
    nodes = param.Integer(
        60,
        bounds=(2, MAX_NODES),
        softbounds=(4, 150),
        label="Nodes",
        doc="Number of times at which the impulse responses are sampled.",
    )
    rule = param.Selector(
        objects=list(RULES),
        label="Rule",
        doc="Log-spaced nodes suit stiff models; Gauss–Legendre panels and equidistant nodes suit oscillating ones.",
    )
    horizon = Scale(
        None, bounds=(1e-15, 1e15), label="Horizon", doc="The last node; the response should have died out by then."
    )
    gamma = gamma_option()
    shift = shift_option()
    inner_nodes = param.Integer(
        None,
        bounds=(2, MAX_NODES),
        label="Inner nodes",
        precedence=1,
        doc="A coarser rule inside the nonlinear terms; automatic is as many as the route can afford.",
    )
    start = Scale(
        None, bounds=(1e-20, 1e15), label="First log node", precedence=1, doc="Where the log-spaced rule begins."
    )
    route = route_option()


@dataclass(frozen=True, eq=False)
class QuadratureData:
    """Gramians on the factor route; the balanced model and its singular values on the sample route."""

    content: Gramians | tuple[QBSystem, Array]
    details: QuadBTDetails


def _rules(fom: FullModel, options: QuadBTOptions, route: str) -> tuple[QuadratureRule, QuadratureRule, int]:
    """The outer and the inner rule, and the number of samples that they stand for."""
    if options.horizon is None:
        raise ReductionError("Samples do not tell how long the response lasts: give QuadBT a horizon.")
    letters, m, p = fom.letters, fom.sampler.inputs, fom.sampler.outputs

    def count(inner: int) -> int:
        return sample_count(*quadbt_data.sizes(letters, m, p, options.nodes, inner), letters, m, p)

    inner = options.inner_nodes or options.nodes
    if route == "sample":
        while options.inner_nodes is None and inner > 2 and count(inner) > _USUAL_SAMPLES and letters:
            inner -= 1
        quadbt_data.require_affordable(*quadbt_data.sizes(letters, m, p, options.nodes, inner), count(inner))
    start, k = options.start or 1e-8 * options.horizon, options.nodes
    sums = 2 * k - 1 if options.rule == "equidistant" else k * (k + 1) // 2  # at which a linear h and h′ are needed
    return (
        make_rule(options.rule, options.nodes, options.horizon, start),
        make_rule(options.rule, inner, options.horizon, start),
        count(inner) if letters else (2 * sums + k) * m * p,
    )


def prepare(fom: FullModel, options: QuadBTOptions) -> QuadratureData:
    route = options.route if fom.has_matrices else "sample"
    outer, inner, count = _rules(fom, options, route)
    details: QuadBTDetails = {"nodes": outer.nodes, "inner_nodes": inner.nodes, "route": route, "samples": count}
    if fom.has_matrices:
        shifted = for_bases(fom, options.gamma, options.shift)
        require_stable(shifted.pencil, "QuadBT", options.shift)
        if route == "factor":
            coarse = None if len(inner.nodes) == len(outer.nodes) else quadrature_solver(shifted.pencil, inner)
            return QuadratureData(
                truncated_gramians(shifted, quadrature_solver(shifted.pencil, outer), coarse), details
            )
    source = fom.sampler
    lefts, rights = quadbt_data.families(source, outer, inner, options.gamma or 1.0, options.shift)
    return QuadratureData(quadbt_data.balanced_model(source, lefts, rights), details)


def finish(fom: FullModel, stage: QuadratureData, order: int, options: QuadBTOptions) -> Reduction:
    note = route_note(stage.details["route"], stage.details["samples"])
    notes = (f"{note} They are read off a spline through the table." if fom.sampler.is_spline else note,)
    if isinstance(content := stage.content, Gramians):
        result = with_gamma(fom, options.gamma, lambda gamma: balance(fom.qb, *content.factors(gamma), order))
        return replace(result, notes=notes + result.notes, details=stage.details)
    model, s = content
    r = min(order, model.order)
    leading = np.eye(model.order, r)
    return Reduction(
        model.project_explicit(leading, leading)[0], None, None, s, notes, rank_warning(order, r), stage.details
    )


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
    return {"shift": shift} | sampled | _nodes_for(system.shifted(shift))


def _nodes_for(shifted: QBSystem) -> dict[str, Any]:
    """Log-spaced nodes across all time scales; for a ringing model, evenly spread ones that resolve its period."""
    found = estimate_spectrum(shifted.pencil)
    start = rounded(1e-4 / found.fastest, 1)
    if delay := transport_delay(shifted):  # a narrow pulse arrives late
        return {"rule": "log", "horizon": rounded(6 * delay + 15 / found.decay), "start": start, "nodes": 300}
    if not found.ringing:
        return {"rule": "log", "horizon": rounded(15 / found.decay), "start": start}
    horizon = rounded(min(5 / found.decay, 0.9 * MAX_NODES / found.ringing))
    return {
        "rule": "gauss",
        "horizon": horizon,
        "start": start,
        "nodes": max(60, 10 * ceil(horizon * found.ringing / 10)),
    }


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

"""QuadBT's sample route: how many samples to take, and the reduced model from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import ReductionError
from numerics.linalg.quadrature import QuadratureRule, make_rule
from numerics.methods.data.families import MEMORY, SampleFamily, count_text, route_note, sample_count
from numerics.methods.data.quadbt.cross import cross_approximation
from numerics.methods.data.quadbt.data import at_nodes, balanced_model, hankel_matrix, sources
from numerics.methods.data.quadbt.nodes import USUAL_START, sampled_horizon, sampled_start
from numerics.methods.data.quadbt.options import QuadBTOptions
from numerics.methods.definition import Reduction, rank_warning
from numerics.methods.details import QuadBTDetails
from numerics.methods.projection.gramians import balancing_weights
from numerics.progress import report
from numerics.systems.data.sampler import Sampler
from numerics.systems.interface import QBSystem

_MAX_SAMPLES = 2e9
_FEW_SAMPLES = 1e7  # up to which the whole data matrices are quicker than a search among them
_MOST_SOURCES = 1e5  # on one side, with automatic inner nodes
_MAX_RANK = 100  # of a quadratic model; its H has rank³ entries
_TAIL = 1e-3  # the last singular value of a cross approximation, relative to the r-th
_ROUNDING = 1e-8  # noise below this is that of computed samples


def _source_counts(sampler: Sampler, inner: int) -> tuple[int, int]:
    """Of the rows and of the columns of the Hankel matrix, for each outer node."""
    m = sampler.inputs
    counts = {"N": m * inner, "H": m * inner**2, "M": m * inner}
    N, H, M = (count if letter in sampler.letters else 0 for letter, count in counts.items())
    return sampler.outputs * (1 + N + H + M), m * (1 + N + H)


def full_count(sampler: Sampler, rule: str, outer: int, inner: int) -> int:
    """The entries of all data matrices; for a linear model, the distinct ones."""
    m, p = sampler.inputs, sampler.outputs
    if sampler.letters:
        rows, columns = (outer * count for count in _source_counts(sampler, inner))
        return sample_count(rows, columns, sampler.letters, m, p)
    sums = 2 * outer - 1 if rule == "equidistant" else outer * (outer + 1) // 2  # at which h and h′ are needed
    return (2 * sums + outer) * m * p


def _sampling(sampler: Sampler, options: QuadBTOptions) -> tuple[bool, int]:
    """Whether the whole data matrices are filled, and the number of inner nodes. Raises if that is too much."""
    inner = options.inner_nodes or options.nodes
    while options.inner_nodes is None and inner > 2 and max(_source_counts(sampler, inner)) > _MOST_SOURCES:
        inner -= 1
    rows, columns = (options.nodes * count for count in _source_counts(sampler, inner))
    count = full_count(sampler, options.rule, options.nodes, inner)
    # The Hankel matrix, its derivative, and the SVD's work space.
    is_affordable = 5 * 8 * rows * columns <= MEMORY and count <= _MAX_SAMPLES
    if options.sampling == "all" and not is_affordable:
        raise ReductionError(
            f"The whole data matrices would take {count:.1e} samples ({8 * count / 1e9:,.1f} GB), with a {rows:,} × "
            f"{columns:,} Hankel matrix. Lower the nodes or the inner nodes, or set sampling to cross."
        )
    is_wanted = count <= _FEW_SAMPLES or options.inner_nodes is not None or not sampler.letters
    return options.sampling == "all" or (options.sampling == "auto" and is_affordable and is_wanted), inner


class _CountedKernel:
    """The real part of a sampler's `kernel`, and the number of values that it has been asked for."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.count = sampler, 0
        self.largest_real = self.largest_imaginary = 0.0

    def __call__(self, word: str, t: Sequence[Array], inputs: Sequence[Any], output: Any, **more: Any) -> Array:
        self.count += np.broadcast(*t, *inputs, output).size
        values = np.asarray(self.sampler.kernel(word, t, inputs, output, **more))
        if np.iscomplexobj(values):  # as a sum over complex eigenvalues is, though its imaginary parts cancel
            self.largest_real = max(self.largest_real, abs(values.real).max())
            self.largest_imaginary = max(self.largest_imaginary, abs(values.imag).max())
        return values.real

    def require_real(self) -> None:
        """Call it after all samples, since a few may be nothing but rounding errors."""
        if self.largest_imaginary > _ROUNDING * self.largest_real:
            raise ReductionError("The kernel has complex values. Give that of a real system.")


@dataclass(frozen=True, eq=False)
class _Balanced:
    """The balanced model of the highest order that the samples allow. `limit` says what would allow more."""

    model: QBSystem
    singular_values: Array
    details: QuadBTDetails
    note: str = ""
    limit: str = ""


@dataclass(frozen=True, eq=False)
class SamplePlan:
    """The sample route's work that does not depend on r. `probes` counts the samples that chose its nodes.

    `whole` is the model from all samples, if those are few. Otherwise `by_rank` gathers cross approximations.
    """

    horizon: float
    start: float
    outer: QuadratureRule
    inner: QuadratureRule
    probes: int
    whole: _Balanced | None = None
    by_rank: dict[int, _Balanced] = field(default_factory=dict)

    def details(self, samples: int) -> QuadBTDetails:
        return {"nodes": self.outer.nodes, "inner_nodes": self.inner.nodes, "route": "sample", "samples": samples}


def plan_samples(sampler: Sampler, options: QuadBTOptions) -> SamplePlan:
    (takes_all, inner), probes = _sampling(sampler, options), _CountedKernel(sampler)
    horizon = options.horizon or sampled_horizon(sampler, probes, options.shift)
    start = options.start or USUAL_START * horizon
    if options.start is None and options.rule == "log" and sampler.letters:
        start = sampled_start(sampler, probes, horizon)

    def rule(count: int) -> QuadratureRule:
        """The shift σ only changes the weights, since exp((A − σE)t) = exp(−σt)·exp(At)."""
        plain = make_rule(options.rule, count, horizon, start)
        return QuadratureRule(plain.nodes, plain.weights * np.exp(-2 * options.shift * plain.nodes))

    plan = SamplePlan(horizon, start, rule(options.nodes), rule(inner), probes.count)
    return replace(plan, whole=_from_all(sampler, plan, options)) if takes_all else plan


def from_samples(sampler: Sampler, plan: SamplePlan, order: int, options: QuadBTOptions) -> Reduction:
    found = plan.whole or _sufficient(sampler, plan, order, options)
    leading = np.eye(found.model.order, min(order, found.model.order))
    rom, count = found.model.project_explicit(leading, leading)[0], plan.probes + found.details["samples"]
    spline = "They are read off a spline through the table." if sampler.is_spline else ""
    return Reduction(
        rom,
        None,
        None,
        found.singular_values,
        notes=(" ".join(filter(None, (route_note("sample", count), found.note, spline))),),
        warnings=rank_warning(order, rom.order, found.limit),
        details=found.details | {"samples": count},
        options={"horizon": plan.horizon, "start": plan.start},
    )


def _highest_order(sampler: Sampler, rank: int) -> int:
    return min(rank, _MAX_RANK) if "H" in sampler.letters else rank


def _from_all(sampler: Sampler, plan: SamplePlan, options: QuadBTOptions) -> _Balanced:
    """The thesis's algorithm as it is printed."""
    sample, sides = _CountedKernel(sampler), sources(sampler, plan.inner, options.gamma or 1.0)
    lefts, rights = ([at_nodes(source, plan.outer) for source in side] for side in sides)
    report("sampling the Hankel matrix", 0.0)
    hankel = hankel_matrix(sample, lefts, rights)
    X, Y, s = balancing_weights(hankel, _highest_order(sampler, min(hankel.shape)))
    model = balanced_model(sampler, sample, lefts, rights, Y, X)
    sample.require_real()
    count = sample.count if sampler.letters else full_count(sampler, options.rule, options.nodes, 0)
    return _Balanced(model, s, plan.details(count))


def _sufficient(sampler: Sampler, plan: SamplePlan, order: int, options: QuadBTOptions) -> _Balanced:
    """From a cross approximation whose rank is doubled until its last singular value is far below the r-th."""

    def size(rank: int) -> int:
        """In bytes, of the widest table and its copies."""
        followed = max(sampler.inputs, sampler.outputs) + (rank if sampler.letters else 0)
        return 5 * 8 * rank * max(*_source_counts(sampler, len(plan.inner.nodes)), options.nodes * followed)

    rank, count = options.rank or 10 + 10 * ceil(order / 5), 0
    if size(rank) > MEMORY:
        raise ReductionError(f"Even {rank} rows and columns would take {size(rank) / 1e9:,.1f} GB. Lower the nodes.")
    while True:
        if rank not in plan.by_rank:
            plan.by_rank[rank] = _from_cross(sampler, plan, rank, options)
        found = plan.by_rank[rank]
        s, count = found.singular_values, count + found.details["samples"]
        is_enough = found.model.order < rank or s[-1] < _TAIL * s[:order][-1]
        if is_enough or options.rank or size(2 * rank) > MEMORY:
            return replace(found, details=found.details | {"samples": count})
        rank *= 2


def _from_cross(sampler: Sampler, plan: SamplePlan, rank: int, options: QuadBTOptions) -> _Balanced:
    sample = _CountedKernel(sampler)
    cross = cross_approximation(sample, *sources(sampler, plan.inner, options.gamma or 1.0), plan.outer, rank)
    rows, columns = cross.rows, cross.columns
    X, Y, s = balancing_weights(cross.hankel, _highest_order(sampler, cross.rank_above_noise))
    X, Y = columns.mixing @ X, rows.mixing @ Y
    model = balanced_model(sampler, sample, rows.families, columns.families, Y, X)
    sample.require_real()
    every = full_count(sampler, options.rule, options.nodes, len(plan.inner.nodes))
    note = f"They lie on {len(Y)} rows and {len(X)} columns, and stand for {count_text(every)}."
    limit = " Take more rows and columns." if model.order == rank else ""
    if cross.noise > _ROUNDING:
        limit = f" Further states would fit the noise of the samples, which is about {cross.noise:.0e}."
    details = plan.details(sample.count)
    details.update({"rows": _nodes(rows.families), "columns": _nodes(columns.families), "noise": cross.noise})
    return _Balanced(model, s, details, note, limit)


def _nodes(families: list[SampleFamily]) -> Array:
    """Of each member its outer node and its two inner ones, or NaN for those that it lacks: (members, 3)."""
    tables = [np.column_stack(family.arguments[:: 1 if family.output is None else -1]) for family in families]
    return np.vstack([np.pad(t, ((0, 0), (0, 3 - t.shape[1])), constant_values=np.nan) for t in tables])

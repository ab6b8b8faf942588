"""Time within equations. A *clock* is a state whose rate is a constant, as a typed t is.

For simulation the clocks give way to one more input, u = t. What depends on t alone then gets the care that inputs get,
and no column of the Jacobian ties all states together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, is_zero
from numerics.expressions.functions import JUMPS
from numerics.expressions.signal import Formula, Signal, as_signals, formula_breaks
from numerics.expressions.tree import Node, apply, argument, number
from numerics.systems.interface import Parts, QBSystem, System, system_of
from numerics.systems.terms import MULTIPLY, Term

_TIME = Node("t")
_MOST_SCANS, _MOST_JUMPS = 400, 20_000  # for one term; beyond these, points are taken at even distances
TIME = Signal(Formula(_TIME), _TIME.values, np.zeros(0), 0.0)


def clock_rates(system: System) -> Array:
    """The rate of each state that is a clock, and 0 for the others."""
    if "clock rates" not in system.memo:
        rates = np.zeros(system.order)
        if (parts := system.parts) is not None and system.E is None and parts.core.constant.any():
            rates = np.where(sum(abs(matrix).sum(axis=1) for matrix in parts.spreads) == 0, parts.core.constant, 0.0)
        system.memo["clock rates"] = rates
    return system.memo["clock rates"]


def without_clocks(system: System, X: Array) -> Array:
    """States or gradients (n, k) with 0 at the clocks, unless the system has no other states."""
    rates = clock_rates(system)
    return np.where(rates[:, None] == 0, X, 0.0) if rates.any() and not rates.all() else X


def with_time_as_input(system: System) -> System:
    """The equations of the other states, with t as the last input and x0 + c t in the place of the clocks.

    If all states are clocks the first one stays, since a system needs a state.
    """
    if "with time as input" not in system.memo:
        c = clock_rates(system).copy()
        c[0] *= not c.all()
        start = np.where(c != 0, system.x0, 0.0)
        parts = (system.centred(start) if start.any() else system).parts
        assert parts is not None
        system.memo["with time as input"] = _substituted(parts, c)
    return system.memo["with time as input"]


def _substituted(parts: Parts, c: Array) -> System:
    old, kept = parts.core, np.flatnonzero(c == 0)
    n, m, p = len(kept), old.inputs, old.outputs

    def square(matrix: Matrix) -> Matrix:
        return matrix[kept][:, kept]

    def times_t(G: Array, P: Matrix, Q: Array) -> tuple[Term, ...]:
        """G (t · (P z + Q [u, t])), unless that is 0."""
        if is_zero(G) or (is_zero(P) and is_zero(Q)):
            return ()
        P, t = sp.csr_array(P), np.tile(np.eye(m + 1)[-1], (len(Q), 1))
        return (Term(G, MULTIPLY, sp.vstack([sp.csr_array(P.shape), P], format="csr"), np.vstack([t, Q])),)

    slope = None if old.H is None else square(old.H.jacobian(c))
    N = [*(map(square, old.N) if old.N else [None] * m), None if slope is None or is_zero(slope) else slope]
    core = QBSystem(
        square(old.A),
        np.column_stack([old.B, old.A @ c])[kept],
        old.C[:, kept],
        D=np.column_stack([old.D, old.C @ c]),
        H=old.H and old.H.restricted(kept),
        N=N if any(matrix is not None for matrix in N) else None,
        M=[square(M) for M in old.M],
        x0=old.x0[kept],
        constant=old.constant[kept],
        offset=old.offset,
    )
    columns = [*((Nk @ c for Nk in old.N) if old.N else [0 * c] * m), 0 * c if old.H is None else old.H(c, c)]
    terms = [replace(_timed(term, c, m), G=term.G[kept]) for term in parts.terms]
    terms += times_t(np.column_stack(columns)[kept], np.zeros((m + 1, n)), np.eye(m + 1))
    output_terms = [_timed(term, c, m) for term in parts.output_terms]
    if old.M:
        Mc = np.array([M @ c for M in old.M])
        output_terms += times_t(np.eye(p), 2 * Mc[:, kept], np.outer(Mc @ c, np.eye(m + 1)[-1]))
    return system_of(Parts(core, tuple(terms), tuple(output_terms)))


def _timed(term: Term, c: Array, inputs: int) -> Term:
    """With arguments that read the clocks from the last of `inputs` + 1 inputs."""
    Q = np.zeros((term.P.shape[0], inputs)) if term.Q is None else dense(term.Q)
    sums = term.sums and term.sums.mapped(lambda inner: _timed(inner, c, inputs))
    return replace(term, P=term.P[:, np.flatnonzero(c == 0)], Q=np.column_stack([Q, term.P @ c]), sums=sums)


def term_breaks(system: System, signals: Sequence[Signal], t_end: float) -> Array:
    """Where the equations themselves jump, bend or have a narrow pulse, as far as t and the inputs' formulas tell."""
    if (parts := system.parts) is None:
        return np.zeros(0)
    terms = [each for term in parts.terms for each in term.walk()]
    if (c := clock_rates(system)).any():
        start = np.where(c != 0, system.x0, 0.0)
        terms, signals = [_timed(term.centred(start), c, system.inputs) for term in terms], [*signals, TIME]
    else:  # an input has its own breaks, to which a term adds only by switching
        terms = [term for term in terms if term.Q is not None and _switches(term.function)]
    if not terms:
        return np.zeros(0)
    trees = [signal.at.tree if isinstance(signal.at, Formula) else None for signal in signals]
    found = np.unique(np.concatenate([[], *(each for term in terms for each in _breaks(term, trees, t_end))]))
    return found[(found > 0) & (found < t_end)]


def time_breaks(system: System, t_end: float) -> Array:
    """The `term_breaks` that t alone makes."""
    if not clock_rates(system).any():
        return np.zeros(0)
    return term_breaks(system, as_signals([0] * system.inputs, system.inputs, t_end), t_end)


def _switches(function: Node) -> bool:
    return any(node.kind in JUMPS for node in function.walk())


def _breaks(term: Term, inputs: Sequence[Node | None], t_end: float) -> Iterator[Array]:
    """`inputs` are trees in t, or None for those that are no formulas."""
    assert term.Q is not None
    weights = np.column_stack([dense(term.Q), np.zeros(term.P.shape[0]) if term.offset is None else term.offset])
    unreadable = [tree is None or not (tree is _TIME or _switches(term.function)) for tree in inputs]
    is_known = (abs(term.P).sum(axis=1) == 0) & ~weights[:, :-1][:, unreadable].any(axis=1)
    if term.sums is not None:
        is_known &= ~term.sums.weights.any(axis=1)
    if not weights[is_known, :-1].any():
        return
    table = np.column_stack([is_known, weights * is_known[:, None]]).reshape(term.arity, term.points, -1)
    points = np.unique(table.transpose(1, 0, 2), axis=0)  # (points, arguments, [is known, weights])
    if term.function.kind in ("step", "sign") and term.function.arguments == (argument(0),) and inputs[-1] is _TIME:
        is_plain = (points[:, 0, -2] != 0) & ~points[:, 0, 1:-2].any(axis=1)  # step(a t + b) needs no search
        yield _evenly(-points[is_plain, 0, -1] / points[is_plain, 0, -2], _MOST_JUMPS)
        points = points[~is_plain]
    found: set[Node] = set()
    for point in _evenly(points, _MOST_SCANS):
        arguments = [_combination(row[1:], inputs) if row[0] else None for row in point]
        found.update(filter(None, [_in_time(term.function, arguments, found)]))
    yield from (formula_breaks(tree, t_end) for tree in found if tree.arguments)


def _evenly(items: Array, most: int) -> Array:
    return items[:: -(-len(items) // most) or 1]


def _combination(weights: Array, inputs: Sequence[Node | None]) -> Node:
    total = number(weights[-1])
    for weight, tree in zip(weights, inputs, strict=False):
        if weight and tree is not None:
            total = apply("+", apply("*", number(weight), tree), total)
    return total


def _in_time(node: Node, arguments: Sequence[Node | None], found: set[Node]) -> Node | None:
    """The node as a tree in t, or None if it reads a state. Then its largest parts that do not are added to `found`."""
    if not node.arguments:
        return arguments[int(node.value)] if node.kind == "argument" else node
    parts = [_in_time(child, arguments, found) for child in node.arguments]
    known = [part for part in parts if part is not None]
    if len(known) == len(parts):
        return apply(node.kind, *known)
    found.update(known)
    return None

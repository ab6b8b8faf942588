"""Which term stops a simulation: one that switches back and forth, or one whose argument leaves its domain."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array, Matrix, dense, rounded
from numerics.expressions.functions import JUMPS, POWER, SUM
from numerics.expressions.steps import vectorised
from numerics.expressions.text import written
from numerics.expressions.tree import Node
from numerics.integrate.failures import Failure, Kind
from numerics.systems.interface import System
from numerics.systems.terms import Term

_SEPARATELY = 12  # arguments of a term that are moved one by one; more are moved together
_LONGEST = 80  # characters of a formula in a message
_WIDTH = 1e-3  # of a smooth stand-in, as a part of the size of its argument
_MOMENT = 1e-9  # of the end time


@dataclass(frozen=True, eq=False)
class Suspect:
    """A function within a term, at one of the term's points. Moving the arguments by `shift` shows its fault."""

    term: Term
    node: Node
    point: int
    shift: Array
    gradients: Matrix  # of all the term's arguments

    def operand(self, x: Array, u: Array) -> float:
        s = self.term.arguments(x, u).reshape(self.term.arity, -1)[:, self.point]
        return float(vectorised(self.node.arguments[:1], self.term.arity)(s)[0])


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """For a system with the inputs `inputs(t)`. `margins` are changes of the states that a run cannot tell from none.

    `sizes` are how large the states have been. `names` are those of [x, u], with "" for one that has none, and
    `units` times [x, u] is what they stand for.
    """

    system: System
    inputs: Callable[[float], Array]
    t_end: float
    margins: Array
    sizes: Array
    names: Sequence[str]
    units: Array

    def of_rates(self, x: Array, t: float, is_stuck: bool) -> Failure | None:
        """Unless the run `is_stuck`, only a switch that is pushed back from both sides counts."""
        terms = _with_inner(() if self.system.parts is None else self.system.parts.terms)
        u, then = self.inputs(t), self.inputs(min(t + _MOMENT * self.t_end, self.t_end))
        with np.errstate(all="ignore"):
            switches = [each for term in terms for each in self._near(term, x, u, then, _jumps)]
            if sliding := next((each for each in switches if self._slides(each, x, t)), None):
                return Failure(Kind.STALLED, t, self._chatters(sliding, x, u))
            if not is_stuck:
                return None
            if found := next((each for term in terms for each in self._near(term, x, u, then, _is_undefined)), None):
                return Failure(Kind.UNDEFINED, t, self._undefined(found))
            reading = [each for each in switches if self._gradient(each).any()]
            return Failure(Kind.STALLED, t, self._chatters(reading[0], x, u)) if reading else None

    def of_outputs(self, x: Array, t: float) -> Failure:
        """At a point where an output has no finite value."""
        terms, u = _with_inner(() if self.system.parts is None else self.system.parts.output_terms), self.inputs(t)
        with np.errstate(all="ignore"):
            found = next((each for term in terms for each in self._near(term, x, u, u, _is_undefined)), None)
        cause = f"in an output, {self._undefined(found)}" if found else "an output has no finite value."
        return Failure(Kind.UNDEFINED, t, cause)

    def _near(
        self,
        term: Term,
        x: Array,
        u: Array,
        then: Array,
        fails: Callable[[Node, Sequence[Array], Sequence[Array]], Array],
    ) -> Iterator[Suspect]:
        """The functions, innermost first, that `fails` finds at fault between here and a point within the margins."""
        shape, gradients = (term.arity, term.points), term.gradients(x, u)
        s, reach = term.arguments(x, u).reshape(shape), (abs(gradients) @ self.margins).reshape(shape)
        ways = np.eye(term.arity) if term.arity <= _SEPARATELY else np.ones((1, term.arity))
        shifts = [sign * way[:, None] * reach for way in ways for sign in (1, -1)]
        shifts.append(term.arguments(x, then).reshape(shape) - s)
        for node in dict.fromkeys(reversed(list(term.function.walk()))):
            if node.arguments and node.kind not in ("+", "-", "*"):
                evaluate = vectorised([*node.arguments, node], term.arity)
                here = np.broadcast_arrays(*evaluate(s))
                for shift in shifts:
                    points = np.flatnonzero(fails(node, here, np.broadcast_arrays(*evaluate(s + shift))))
                    yield from (Suspect(term, node, k, shift[:, k], gradients) for k in points[:_SEPARATELY].tolist())

    def _gradient(self, suspect: Suspect) -> Array:
        """A direction of the state that moves the arguments the way of the shift."""
        return suspect.shift @ dense(suspect.gradients[suspect.point :: suspect.term.points])

    def _slides(self, suspect: Suspect, x: Array, t: float) -> bool:
        """Whether the rates on both sides of a switch lead back to it (Filippov's sliding motion)."""
        system, u, move = self.system, self.inputs(t), np.sign(self._gradient(suspect)) * self.margins
        if not move.any() or system.pencil.mass_is_singular:
            return False
        sides = x + move, x - move
        rates = [system.pencil.solve_mass(system.rhs(side, u)) for side in sides]
        h = min(1 / (abs(np.array(rates)) / self.margins).max(), self.t_end - t)
        first, second = (suspect.operand(side, u) for side in sides)
        later = [suspect.operand(side + h * rate, self.inputs(t + h)) for side, rate in zip(sides, rates, strict=True)]
        return bool((later[0] - first) * (first - second) < 0 < (later[1] - second) * (first - second))

    def _chatters(self, suspect: Suspect, x: Array, u: Array) -> str:
        kind, operand = suspect.node.kind, self._text(suspect, suspect.node.arguments[0], POWER)
        text = f"{self._text(suspect, suspect.node)} switches back and forth without end."
        if kind == "floor":
            return f"{text} Use a smooth function in its place."
        width = abs(suspect.operand(x + _WIDTH * np.sign(self._gradient(suspect)) * self.sizes, u))
        tanh = f"tanh({operand}/{rounded(width, 1) if 0 < width < np.inf else 1e-3:g})"
        return f"{text} Use a smooth stand-in, such as {tanh if kind == 'sign' else f'(1 + {tanh})/2'}."

    def _undefined(self, suspect: Suspect) -> str:
        node = suspect.node
        text, first, last = (self._text(suspect, part) for part in (node, node.arguments[0], node.arguments[-1]))
        if node.kind == "/":
            return f"{text} divides by zero, since {last} reaches 0."
        if node.kind in ("log", "log10"):
            return f"{text} takes the logarithm of a number that is not positive, since {first} reaches 0."
        if node.kind == "sqrt" or (node.kind == "^" and node.arguments[1].value > 0):
            cure = f"If it should stay there, write max({first}, 0) in its place."
            return f"{text} takes the root of a negative number, since {first} passes 0. {cure}"
        return f"{first} leaves the domain of {text}."

    def _text(self, suspect: Suspect, node: Node, precedence: int = SUM) -> str:
        def leaf(end: Node) -> str:
            if end.kind == "number":
                return f"{end.value:.4g}"
            return self._argument(suspect.term, int(end.value) * suspect.term.points + suspect.point)

        text = written(node, "formula", leaf, precedence)
        return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"

    def _argument(self, term: Term, row: int) -> str:
        """P x + Q u + offset, if it is short and its variables have names."""
        Q = np.zeros(self.system.inputs) if term.Q is None else dense(term.Q[[row]])[0]
        weights = np.r_[dense(term.P[[row]])[0], Q] / self.units
        used = np.flatnonzero(weights)[:5]
        names = [self.names[k] for k in used]
        if (
            len(set(names)) < len(names)
            or "" in names
            or len(names) > 4
            or (term.sums and term.sums.weights[row].any())
        ):
            return "…"
        factors = [{"1": "", "-1": "-"}.get(f"{weights[k]:.4g}", f"{weights[k]:.4g}*") for k in used]
        parts = [factor + name for factor, name in zip(factors, names, strict=True)]
        if term.offset is not None and term.offset[row]:
            parts.append(f"{term.offset[row]:.4g}")
        return " + ".join(parts).replace("+ -", "- ") or "0"


def _with_inner(terms: Sequence[Term]) -> list[Term]:
    return [each for term in terms for each in term.walk()]


def _jumps(node: Node, here: Sequence[Array], there: Sequence[Array]) -> Array:
    return (here[-1] != there[-1]) & np.isfinite(here[-1] + there[-1]) & (node.kind in JUMPS)


def _is_undefined(node: Node, here: Sequence[Array], there: Sequence[Array]) -> Array:
    """`here` and `there` are the operands and the value. An exponential that overflows has left no domain."""
    is_pole = (node.kind == "/") & (here[-2] * there[-2] <= 0)
    is_lost = np.isnan(here[-1] + there[-1]) | (np.isinf(here[-1] + there[-1]) & (here[0] * there[0] == 0))
    return (is_pole | is_lost) & np.isfinite(sum(here[:-1]) + sum(there[:-1]))

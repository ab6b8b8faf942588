"""The discretised and the lifted equations in writing: each kind of variable at one inner node."""

import itertools
import textwrap
from collections.abc import Iterable
from functools import reduce

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.atoms import FORM, GROUP, INPUT, LARGEST, NOWHERE, POWER, ROLES, ROW, STATE, SUM
from numerics.equations.algebra.polynomials import Polynomials, groups
from numerics.equations.discrete.discretise import Discrete
from numerics.equations.latex import latex, plain
from numerics.equations.lifting.functions import Obstacle
from numerics.equations.parsing.syntax import Syntax

_MOST_TERMS, _MOST_LINES, _REACH = 16, 60, 4
_TERMS_IN_A_REASON, _LONGEST_IN_A_REASON = 3, 100


def _name(text: str) -> Syntax:
    return Syntax("name", text)


def _signed(value: float, factor: Syntax | None = None) -> Syntax:
    size = Syntax("number", f"{abs(value):.6g}")
    tree = size if factor is None else factor if size.text == "1" else Syntax("*", parts=(size, factor))
    return Syntax("negative", parts=(tree,)) if value < 0 else tree


class PolynomialWriter:
    """Polynomials as syntax trees. `names` holds the kinds of atoms that are written by name."""

    def __init__(self, discrete: Discrete, inputs: tuple[str, ...], declared: Iterable[str]) -> None:
        self.atoms, self.inputs, self.blocks = discrete.atoms, inputs, discrete.layout.blocks
        self.taken = {*declared, *discrete.layout.families}
        self.names: dict[int, str] = {}
        self.most_terms = _MOST_TERMS
        self.centre = NOWHERE  # the node that is called i, or (i, j)

    def name(self, variables: Array) -> None:
        """z₁, z₂, … for functions and w₁, w₂, … for products, or other letters if the text has these."""
        stems = {name.rstrip("0123456789").partition("_")[0] for name in self.taken}
        letters = [letter for letter in (*"zwsprmgζω", "aux") if letter not in stems] + ["fun", "prod"]
        kinds, first = np.unique(self.atoms.kind[variables], return_index=True)
        roles = self.atoms.role[variables[first]]
        for letter, same in zip(letters, (kinds[roles > GROUP], kinds[roles == GROUP]), strict=False):
            self.names |= {kind: f"{letter}{k}" if len(same) > 1 else letter for k, kind in enumerate(same.tolist(), 1)}

    def variable(self, atom: int) -> Syntax:
        atoms = self.atoms
        family, level = self.blocks[atoms.kind[atom] - 1 - atoms.inputs] if atoms.role[atom] == STATE else (None, 0)
        tree = _name(family.name if family else self.names[atoms.kind[atom]])
        if atoms.place[atom] != NOWHERE:
            tree = Syntax("index", parts=(tree, *self.indices(int(atoms.place[atom]))))
        return reduce(lambda inner, _: Syntax("derivative", "t", (inner,)), range(level), tree)

    def indices(self, place: int) -> list[Syntax]:
        own, centre = ([k - ROW // 2 for k in divmod(at, ROW) if k] for at in (place, self.centre))
        if self.centre == NOWHERE or len(own) != len(centre) or max(abs(np.subtract(own, centre))) > _REACH:
            return [_signed(k) for k in own]
        offsets = zip("ij", np.subtract(own, centre), strict=False)
        return [Syntax("sum", parts=(_name(i), _signed(k))) if k else _name(i) for i, k in offsets]

    def atom(self, atom: int) -> Syntax:
        role = self.atoms.role[atom]
        if role == INPUT:
            return _name(self.inputs[atom - 1])
        is_named = role == STATE or (role > FORM and self.atoms.kind[atom] in self.names)
        return self.variable(atom) if is_named else self.definition(atom)

    def definition(self, atom: int) -> Syntax:
        role, inner = self.atoms.role[atom], self.entry(self.atoms.argument, atom)
        if role == POWER and self.atoms.exponent[atom] == -1:
            return Syntax("/", parts=(_signed(1), inner))
        if role == POWER:
            return Syntax("^", parts=(inner, _signed(self.atoms.exponent[atom])))
        if role == LARGEST:
            return Syntax("function", "max", inner.parts if inner.kind == "sum" else (inner,))
        if ROLES[role] == "ramp":
            return Syntax("function", "max", (inner, _signed(0)))
        return inner if role in (FORM, SUM, GROUP) else Syntax("function", ROLES[role], (inner,))

    def product(self, factors: Iterable[int]) -> Syntax | None:
        atoms = sorted(
            (int(atom) for atom in factors if atom),
            key=lambda a: (self.atoms.role[a] != STATE, a <= len(self.inputs), a),
        )
        powers = [(self.atom(atom), len(list(equal))) for atom, equal in itertools.groupby(atoms)]
        trees = [tree if times == 1 else Syntax("^", parts=(tree, _signed(times))) for tree, times in powers]
        return reduce(lambda a, b: Syntax("*", parts=(a, b)), trees) if trees else None

    def entry(self, f: Polynomials, row: int) -> Syntax:
        terms = sorted(range(*f.starts[row : row + 2])[: self.most_terms + 1], key=lambda k: f.degrees[k] or np.inf)
        if len(terms) == 2 and f.weights[terms[0]] < 0 < f.weights[terms[1]]:
            terms.reverse()
        trees = [_signed(f.weights[k], self.product(f.factors[k])) for k in terms[: self.most_terms]]
        if len(terms) > self.most_terms:
            trees.append(Syntax("more"))
        return Syntax("sum", parts=tuple(trees)) if len(trees) > 1 else trees[0] if trees else _signed(0)

    def examples(self, variables: Array) -> Iterable[int]:
        """The position of one variable of each kind. A kind that has only a node or two is written with numbers."""
        for at in itertools.islice(groups(self.atoms.kind[variables]), _MOST_LINES):
            places = self.atoms.place[variables[at]]
            row = at[places // ROW == np.sort(places // ROW)[len(at) // 2]]
            self.centre = int(self.atoms.place[variables[row[len(row) // 2]]]) if len(at) > 2 else NOWHERE
            yield int(row[len(row) // 2])

    def rates(self, variables: Array, rates: Polynomials) -> tuple[str, ...]:
        """The equations in LaTeX, without those that only say that a velocity is the rate of a position."""
        pairs = (
            (Syntax("derivative", "t", (self.variable(variables[k]),)), self.entry(rates, k))
            for k in self.examples(variables)
        )
        return tuple(f"{latex(left)} = {latex(right)}" for left, right in pairs if left != right)

    def definitions(self, variables: Array) -> tuple[str, ...]:
        atoms = (variables[k] for k in self.examples(variables))
        return tuple(f"{latex(self.variable(atom))} = {latex(self.definition(atom))}" for atom in atoms)

    def reason(self, obstacle: Obstacle) -> str:
        self.centre, self.most_terms = NOWHERE, _TERMS_IN_A_REASON
        term, owner = (
            textwrap.shorten(plain(self.product(factors) or _signed(1)), _LONGEST_IN_A_REASON, placeholder=" …")
            for factors in (obstacle.factors, [obstacle.owner or 0])
        )
        return obstacle.why.format(term) + (f" It is in the rate of {owner}." if obstacle.owner else "")

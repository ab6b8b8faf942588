"""The part of printing that is the same in every language. Only numbers and fixed names reach the text."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from string import Template

import numpy as np

from numerics.arrays import Array
from numerics.export.summands import Summand
from numerics.expressions.formula import parse
from numerics.expressions.functions import Language
from numerics.expressions.signal import Measured
from numerics.expressions.text import statements, written
from numerics.expressions.tree import Node


@dataclass(frozen=True)
class Printer:
    """How one language spells a model. Each `str` is a template for `str.format`."""

    language: Language
    table: Callable[[str, Array], str]  # the statement that defines a name as these numbers
    values: Mapping[str, str]  # of a summand s, by its kind; "sums" is a term that has some, whose total is `values`
    jacobians: Mapping[str, str]  # its derivative with respect to the n states; that of the sums is `jacobians`
    term_values: Template  # the function that evaluates a term at its arguments
    term_slopes: Template  # and the one for its derivatives
    argument: str  # within these two, the argument with a given index
    variable: str  # the statement that gives a name its value
    result: str  # the statement that gives the result with a given index its value
    interpolated: str  # the value at t of a table of `count` times over as many values
    first_index: int = 0
    between_summands: str = " + "
    number: Callable[[float], str] = repr

    def equations(self, rhs: list[Summand], output: list[Summand], tables: Mapping[str, Array]) -> dict[str, str]:
        """The fields of a file that hold the equations. `tables` are those that it needs besides the summands'."""

        def total(summands: Sequence[Summand], spellings: Mapping[str, str]) -> str:
            return self.between_summands.join(spelled(s, spellings) for s in summands)

        def spelled(s: Summand, spellings: Mapping[str, str]) -> str:
            inner = {"values": total(s.sums, self.values), "jacobians": total(s.sums, self.jacobians)} if s.sums else {}
            return spellings["sums" if s.sums else s.kind].format(s=s, n=rhs[0].rows, **inner)

        of_rhs, of_output = ([each for s in summands for each in s.walk()] for summands in (rhs, output))
        own = {f"{s.name}_{key}": table for s in of_rhs + of_output for key, table in s.tables.items()}
        functions = [self._function(self.term_values, s, [s.term.function]) for s in of_rhs + of_output if s.term]
        functions += [self._function(self.term_slopes, s, s.term.derivatives) for s in of_rhs if s.term]
        return {
            "tables": "".join(self.table(name, table) for name, table in {**own, **tables}.items()),
            "functions": "".join(functions),
            "rhs": total(rhs, self.values),
            "jacobian": total(rhs, self.jacobians),
            "output": total(output, self.values),
        }

    def inputs(self, inputs: Sequence[str | Measured]) -> tuple[str, list[str]]:
        """The tables of the measured inputs, and the value of each input at t."""
        tables, values = "", []
        for k, u in enumerate(inputs, 1):
            if isinstance(u, Measured):
                tables += self.table(f"U{k}", np.array([u.t, u.u]))
                values.append(self.interpolated.format(table=f"U{k}", count=len(u.t)))
            else:
                values.append(written(parse(u), self.language, self._leaf))
        return tables, values

    def _function(self, template: Template, summand: Summand, roots: Sequence[Node]) -> str:
        lines = []
        for index, (variables, value) in enumerate(statements(roots, self.language, self._leaf), self.first_index):
            lines += [*map(self.variable.format, variables, variables.values()), self.result.format(index, value)]
        sizes = {"points": summand.count, "arity": summand.arity}
        return template.substitute(sizes, name=summand.name, statements="\n".join(lines))

    def _leaf(self, node: Node) -> str:
        if node.kind == "argument":
            return self.argument.format(node.value + self.first_index)
        return "t" if node.kind == "t" else self.number(node.value)


def listed(values: Array, line_break: str) -> str:
    """The numbers to the last bit, with commas between them."""
    return line_break.join(textwrap.wrap(", ".join(map(repr, values.ravel().tolist())), 104, break_on_hyphens=False))


def is_mostly_zero(table: Array) -> bool:
    """Whether it is much shorter to list the other entries with their places."""
    return 4 * int(np.count_nonzero(table)) + 50 < table.size

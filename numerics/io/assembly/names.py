"""Finding a model's matrices among a file's variables."""

import re
from dataclasses import dataclass
from math import prod
from typing import Any

from numerics.errors import InputError
from numerics.io.assembly.terms import numeric, square
from numerics.io.formats.freedoms import Freedoms
from numerics.io.limits import check_dimensions
from numerics.io.variables import Log, Variables, described, is_matrix, listed, shown

# What people call the matrices of a structure, in either case.
_WHOLE = r"(?:_?(?:g|s|ff|r|red|glob|global|mat|matrix|full|sys|struct))?"
MASS = rf"(?:m|mm|mass){_WHOLE}"
STIFFNESS = rf"(?:k|kk|stif|stiff|stiffness){_WHOLE}"
DAMPING = rf"(?:cc|dd|[cd]_?d|[cd]_?damp|damp|damping|dmpv){_WHOLE}"
LOAD = r"f|ff|f_?ext|force|forces|load|loads|rhs|b_?u|b_?in"


@dataclass
class Names:
    """`left` holds the variables that are not yet part of the model. Upper case is preferred, and [] is absent.

    `record` is there if qbviz wrote the file. With `pages_last`, a 3-D array counts its matrices along the last axis,
    as in MATLAB. `freedoms` names the rows, if the file does.
    """

    left: Variables
    log: Log
    record: dict[str, Any] | None = None
    pages_last: bool = False
    freedoms: Freedoms | None = None

    def find(self, term: str, scalar: bool = True) -> str | None:
        """`scalar=False` passes over a grid size N or a step h."""
        for name in sorted(name for name in self.left if name.lower() == term.lower()):
            value = self.left[name]
            if is_matrix(value):
                size = prod(value.shape)
                is_small = size == 1 or (name.islower() and size == max(value.shape, default=1))
                if size and (scalar or not is_small):
                    return name
            elif not (isinstance(value, str) and name.islower()) and value != []:
                return name
        return None

    def matching(self, pattern: str) -> list[str]:
        """The matrices whose whole name fits, the shortest name first."""
        found = (name for name in self.left if re.fullmatch(pattern, name, re.IGNORECASE))
        filled = (name for name in found if is_matrix(self.left[name]) and prod(self.left[name].shape))
        return sorted(filled, key=lambda name: (len(name), name))

    def shape(self, term: str | None) -> tuple[int, ...]:
        name = term and self.find(term)
        return () if not name else tuple(getattr(self.left[name], "shape", ()))

    def take(self, name: str, role: str) -> Any:
        value = self.left.pop(name)
        self.log.read.append(f"{shown(name)} ({described(value)})" + ("" if name == role else f" as {role}"))
        return value

    def numbered(self, letter: str, scalar: bool) -> dict[int, str]:
        """N1, N2, … or N_1, N_2, … by their number."""
        found: dict[int, str] = {}
        for name in self.left:
            match = re.fullmatch(rf"(?i){letter}_?([0-9]{{1,4}})", name)
            if match and self.find(name, scalar) == name and found.setdefault(int(match[1]), name) != name:
                raise InputError(f"Both {name} and {found[int(match[1])]} are there. Keep one of them.")
        return found

    def set_aside(self, name: str) -> None:
        """For a variable that is known to be no part of the model."""
        self.log.ignored.append(f"{shown(name)} ({described(self.left.pop(name))})")

    def leading(self, name: str, role: str) -> tuple[int, Any]:
        """The square matrix that gives the model its size, and that size."""
        matrix = numeric(name, self.take(name, role))
        n = matrix.shape[0] if matrix.ndim else 1
        if matrix.shape not in ((n, n), (), (1,)):
            raise InputError(f"{shown(name)} must be a square matrix, but is {described(matrix)}.")
        check_dimensions(n)
        return n, square(name, matrix, n)

    def structural(self, letter: str, pattern: str) -> str | None:
        """The matrix called `letter`; or else the one square matrix that has another usual name for it."""
        others = [name for name in self.matching(pattern) if is_square(self.left[name]) and len(name) > 1]
        larger = [name for name in others if prod(self.left[name].shape) > 1]
        if (name := self.find(letter)) and (prod(self.shape(letter)) != 1 or not larger):
            return name
        if len(larger) > 1:
            raise InputError(f"Each of {listed(larger)} may be the matrix {letter}. Name the right one {letter}.")
        return next(iter(larger or others), None)


def is_square(value: Any) -> bool:
    return is_matrix(value) and (prod(value.shape) == 1 or (value.ndim == 2 and value.shape[0] == value.shape[1]))

"""B, C and D: from the file, or from a person's choice of degrees of freedom."""

from math import prod
from typing import Any

import numpy as np

from numerics.arrays import Array, dense, is_zero, real_matrix
from numerics.errors import InputError
from numerics.io.assembly.names import Names
from numerics.io.assembly.options import ModelOptions
from numerics.io.assembly.terms import numeric
from numerics.io.formats.freedoms import Freedoms
from numerics.io.limits import check_dimensions
from numerics.io.questions import Ambiguous, Question
from numerics.io.variables import described, shown


def port_name(names: Names, term: str, n: int) -> str | None:
    """Passes over a parameter such as c = 2."""
    name = names.find(term)
    return None if name and n > 1 and name.islower() and names.shape(term) in ((), (1,), (1, 1)) else name


def port(names: Names, name: str | None, role: str, n: int) -> Any:
    """B as n × m, or any other as p × n; a vector may lie either way."""
    if name is None:
        return None
    matrix, is_input = numeric(name, names.take(name, role)), role == "B"
    if matrix.ndim < 2 or (matrix.shape == ((1, n) if is_input else (n, 1))):
        matrix = dense(matrix).reshape((-1, 1) if is_input == (n > 1) else (1, -1))
    if matrix.ndim != 2 or matrix.shape[0 if is_input else 1] != n:
        raise InputError(
            f"{name} must have {n} {'rows' if is_input else 'columns'}, one per state, but is {described(matrix)}. "
            + ("Transpose it." if n in matrix.shape else "Check that the matrices belong to one model.")
        )
    check_dimensions(n, *((matrix.shape[1], 1) if is_input else (1, matrix.shape[0])))
    return dense(real_matrix(name, matrix))


def no_input(names: Names, n: int) -> Array:
    """The B of a model that moves by itself."""
    if names.record is None:
        names.log.assumed.append("There is no B, so the model has no input. To give it one, set driven.")
    return np.zeros((n, 0))


def chosen_ports(
    names: Names, options: ModelOptions, n: int, B: Array | None, has_output: bool
) -> tuple[Array | None, Array | None]:
    """B and C as far as `driven` and `observed` give them. Without inputs, a file is asked for what it lacks."""
    has_input = B is not None and B.size > 0
    if (has_input or (B is not None and has_output)) and options.driven is None and options.observed is None:
        return None, None
    freedoms = names.freedoms or Freedoms.counted(n)
    lacking = {
        "driven": B is None and "There is no input matrix B. Which degrees of freedom are driven?",
        "observed": not (has_input or has_output)
        and "There is no output matrix C. Which degrees of freedom are observed?",
    }
    chosen, questions = {}, []
    for option, question in lacking.items():
        if (answer := getattr(options, option)) is not None:
            try:
                chosen[option], question = freedoms.selection(answer), False
            except InputError as error:
                question = f"{error} Which are {option}?"
        if question:
            questions.append(Question(f"{question} {freedoms.spelling}", option, example=freedoms.example))
    if questions:
        raise Ambiguous.of(*questions)
    names.log.read += [f"{option}: {shown(getattr(options, option))}" for option in chosen]
    return chosen["driven"].T if "driven" in chosen else None, chosen.get("observed")


def feedthrough(names: Names, options: ModelOptions, p: int, m: int) -> Array:
    """D as p × m. It belongs to the file's own inputs and outputs, and not to chosen ones."""
    name = names.find("D")
    if name and (options.driven is not None or options.observed is not None):
        names.set_aside(name)
    elif name:
        D = numeric(name, names.take(name, "D"))
        if D.shape == (p, m) or (1 in (p, m) and prod(D.shape) == p * m):
            return dense(real_matrix(name, D)).reshape(p, m)
        if prod(D.shape) != 1 or not is_zero(D):
            raise InputError(
                f"{name} must be {p} × {m} (outputs × inputs), but is {described(D)}. "
                "Rename it if it is no feedthrough."
            )
    return np.zeros((p, m))

"""What drives a model and what is read from it: B, C and D, the initial state, the constant term and the offset.

They come from the file, or B and C from a person's choice of degrees of freedom.
"""

from math import prod
from typing import Any

import numpy as np

from numerics.arrays import Array, dense, is_zero, real_matrix
from numerics.errors import InputError, unknown
from numerics.io.assembly.names import Names
from numerics.io.assembly.options import ModelOptions
from numerics.io.assembly.terms import numeric
from numerics.io.formats.freedoms import Freedoms
from numerics.io.limits import check_dimensions
from numerics.io.questions import Ambiguous, Question
from numerics.io.variables import described, is_matrix, listed, shown

STATE = r"x_?0|x_?init(ial)?|init(ial)?_?(state|condition)"
POSITION, VELOCITY = r"q_?0|q_?init(ial)?", r"v_?0|v_?init(ial)?|[qx]_?d(ot)?_?0|d[qx]_?0"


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


def _fitting(names: Names, pattern: str, size: int) -> list[str]:
    shapes = {name: names.left[name].shape for name in names.matching(pattern)}
    return [name for name, shape in shapes.items() if prod(shape) == size == max(shape, default=1)]


def _taken(names: Names, name: str, role: str) -> Array:
    return dense(real_matrix(name, dense(names.take(name, role)))).ravel()


def _only(names: Names, pattern: str, size: int, role: str) -> str | None:
    found = _fitting(names, pattern, size)
    if role in found or len(found) < 2:
        return role if role in found else next(iter(found), None)
    raise InputError(f"Each of {listed(found)} may be {role}. Keep one of them.")


def initial_state(names: Names, options: ModelOptions, pattern: str, size: int, role: str = "x0") -> Array:
    """Zero if the file has none."""
    name = _only(names, pattern, size, role)
    if name and options.start == "file":
        return _taken(names, name, role)
    if name:
        names.set_aside(name)
    return np.zeros(size)


def constant_term(names: Names, options: ModelOptions, n: int, is_c: bool = False) -> Array:
    """Zero if the file has none. With `is_c`, the file's c is the constant, as in opinf."""
    if (name := options.constant) is not None:
        if not is_matrix(names.left.get(name)):
            raise unknown("vector for the constant term", name, map(shown, _fitting(names, ".*", n)))
        if name not in _fitting(names, ".*", n):
            raise InputError(f"A constant term has {n} entries, but {shown(name)} is {described(names.left[name])}.")
    elif (name := _only(names, "const(ant)?|(?-i:c)" if is_c else "const(ant)?", n, "constant")) is None:
        return np.zeros(n)
    elif name != "constant":
        names.log.assumed.append(f"{name} is a constant term on the right-hand side.")
    return _taken(names, name, "constant")


def output_offset(names: Names, options: ModelOptions, p: int) -> Array:
    """Zero if the file has none, or if its own outputs are replaced."""
    name = _only(names, "(y_?)?offset", p, "offset")
    if name is None or options.observed is not None:
        return np.zeros(p)
    if names.record is None:
        names.log.assumed.append(f"{name} is added to the output.")
    return _taken(names, name, "offset")

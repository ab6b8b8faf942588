"""A system as named matrices, with the functions of its nonlinear terms as data; and those terms back again."""

from math import prod
from typing import Any

import scipy.sparse as sp

from numerics.arrays import dense, real_matrix
from numerics.errors import InputError
from numerics.expressions.steps import steps_of, tree_of
from numerics.io.assembly.names import Names
from numerics.io.assembly.terms import numeric
from numerics.io.limits import MAX_UNPACKED_BYTES
from numerics.io.manifest import plain
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import Parts, System
from numerics.systems.terms import Term

VECTORS = ("x0", "constant", "offset")
_LETTERS = {"terms": "T", "output_terms": "Y"}


def parts_of(system: Any, done: str) -> Parts:
    """`done` ends the sentence 'Only a system can be …'."""
    if not isinstance(system, System):
        raise InputError(f"Only a system or the result of reduce can be {done}, not a {type(system).__name__}.")
    if system.parts is None:
        raise InputError(f"This system's equations exist only as a program, so it cannot be {done}.")
    return system.parts


def named_terms(parts: Parts) -> dict[str, dict[str, Term]]:
    """T1, T2, … of the right-hand side, and Y1, Y2, … of the output."""
    return {
        key: {f"{letter}{k}": term for k, term in enumerate(getattr(parts, key), 1)} for key, letter in _LETTERS.items()
    }


def matrices_of(parts: Parts) -> dict[str, Any]:
    """Those that the system has. Vectors are 1-D."""
    core = parts.core
    matrices = {name: getattr(core, name) for name in ("ABCDE" if core.inputs else "ACE")}
    if isinstance(core.H, FactoredHessian):  # MATLAB's sparse n × n² would need n² column pointers
        matrices |= {"H_G": core.H.G, "H_L": core.H.L, "H_R": core.H.R}
    elif core.H is not None:
        matrices["H"] = core.H.toarray()
    for letter, each in (("N", core.N), ("M", core.M)):
        matrices |= {f"{letter}{k}": matrix for k, matrix in enumerate(each, 1)}
    matrices |= {name: getattr(core, name) for name in VECTORS if getattr(core, name).any()}
    for terms in named_terms(parts).values():
        for name, term in terms.items():
            own = {"G": term.G, "P": term.P, "Q": term.Q if core.inputs else None, "offset": term.offset}
            matrices |= {f"{name}_{part}": matrix for part, matrix in own.items()}
    return {name: matrix for name, matrix in matrices.items() if matrix is not None}


def functions_of(parts: Parts) -> dict[str, list[Any]]:
    """The record's entries for the nonlinear terms, if there are any."""

    def function(term: Term) -> Any:
        steps = plain(steps_of([term.function])[0])
        try:
            tree_of(steps, term.arity)
        except ValueError as error:
            raise InputError(
                f"A nonlinear function cannot be saved, since {error}. Export the model as code."
            ) from None
        return steps

    return {key: list(map(function, terms.values())) for key, terms in named_terms(parts).items() if terms}


def beyond_version_1(parts: Parts) -> list[str]:
    """What a reader of version 1 would lose, by the name of one matrix each."""
    vectors = [name for name in VECTORS if getattr(parts.core, name).any()]
    return vectors + [f"{letter}1_G" for key, letter in _LETTERS.items() if getattr(parts, key)]


def take_terms(names: Names) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The nonlinear terms of the right-hand side and of the output."""
    record = names.record or {}
    terms, output_terms = (
        tuple(_term(names, f"{letter}{k}", steps) for k, steps in enumerate(record.get(key, ()), 1))
        for key, letter in _LETTERS.items()
    )
    if left := [name for name in names.matching(r"[TY]\d+_G") if f"{name[:-1]}P" in names.left]:
        raise InputError(
            f"{left[0]} belongs to a nonlinear term, whose function stands in the record that qbviz saved with the "
            "model: the variable qbviz, or the set's .json file. Give that too."
        )
    return terms, output_terms


def _term(names: Names, name: str, steps: Any) -> Term:
    def matrix(part: str) -> Any:
        if (key := f"{name}_{part}") not in names.left:
            return None
        value = numeric(key, names.take(key, key))
        numbers = sum(value.shape) if sp.issparse(value) and part != "offset" else prod(value.shape)
        if 8 * numbers > MAX_UNPACKED_BYTES:
            raise InputError(f"{key} declares a size beyond the limit. Save the model again.")
        return real_matrix(key, value)

    G, P, Q, offset = map(matrix, ("G", "P", "Q", "offset"))
    try:
        if G is None or P is None or any(X.ndim != 2 for X in (G, P, Q) if X is not None) or not G.shape[1]:
            raise ValueError("it lacks its matrices")
        function = tree_of(steps, P.shape[0] // G.shape[1])
    except (ValueError, OverflowError) as error:
        raise InputError(f"The nonlinear term {name} is damaged: {error}. Save the model again.") from None
    return Term(G, function, P, Q, None if offset is None else dense(offset).ravel())

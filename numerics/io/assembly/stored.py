"""A system as named matrices, with the functions of its nonlinear terms as data; and those terms back again."""

from collections.abc import Callable, Iterable, Iterator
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
from numerics.low_rank_update import LowRankUpdate, updated
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import Parts, QBSystem, System, system_of
from numerics.systems.terms import Sums, Term

VECTORS = ("x0", "constant", "offset")
_LETTERS = {"terms": "T", "output_terms": "Y"}
_LONGEST_NAME = 54  # of a term, so that those of its matrices suit MATLAB


def parts_of(system: Any, done: str) -> Parts:
    """`done` ends the sentence 'Only a system can be …'."""
    if not isinstance(system, System):
        raise InputError(f"Only a system or the result of reduce can be {done}, not a {type(system).__name__}.")
    if system.parts is None:
        raise InputError(f"This system's equations exist only as a program, so it cannot be {done}.")
    return system.parts


def _named(stem: str, terms: Iterable[Term]) -> Iterator[tuple[str, Term]]:
    """T1, T2, … for the stem T. The terms in the sums of T1 are T1S1, T1S2, …"""
    for k, term in enumerate(terms, 1):
        yield f"{stem}{k}", term
        yield from _named(f"{stem}{k}S", term.sums.terms if term.sums else ())


def _named_terms(parts: Parts) -> dict[str, Term]:
    return {name: term for key, letter in _LETTERS.items() for name, term in _named(letter, getattr(parts, key))}


def matrices_of(parts: Parts) -> dict[str, Any]:
    """Those that the system has. Vectors are 1-D. A matrix X with an update is X + X_U X_V."""
    core = parts.core
    matrices = {name: getattr(core, name) for name in ("ABCDE" if core.inputs else "ACE")}
    if isinstance(core.H, FactoredHessian):  # MATLAB's sparse n × n² would need n² column pointers
        matrices |= {"H_G": core.H.G, "H_L": core.H.L, "H_R": core.H.R}
    elif core.H is not None:
        matrices["H"] = core.H.toarray()
    for letter, each in (("N", core.N), ("M", core.M)):
        matrices |= {f"{letter}{k}": matrix for k, matrix in enumerate(each, 1)}
    matrices |= {name: getattr(core, name) for name in VECTORS if getattr(core, name).any()}
    for name, term in _named_terms(parts).items():
        own = {"G": term.G, "P": term.P, "Q": term.Q if core.inputs else None, "offset": term.offset}
        own["W"] = None if term.sums is None else term.sums.weights
        matrices |= {f"{name}_{part}": matrix for part, matrix in own.items()}
    for name, X in list(matrices.items()):
        if isinstance(X, LowRankUpdate):
            matrices |= {name: X.S, f"{name}_U": X.U, f"{name}_V": X.V}
    return {name: matrix for name, matrix in matrices.items() if matrix is not None}


def functions_of(parts: Parts) -> dict[str, Any]:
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

    sums = {name: list(map(function, term.sums.terms)) for name, term in _named_terms(parts).items() if term.sums}
    entries = {key: list(map(function, getattr(parts, key))) for key in _LETTERS} | {"sums": sums}
    return {key: entry for key, entry in entries.items() if entry}


def beyond_version_1(parts: Parts) -> list[str]:
    """What a reader of version 1 would lose, by the name of one matrix each."""
    vectors = [name for name in VECTORS if getattr(parts.core, name).any()]
    return vectors + [f"{letter}1_G" for key, letter in _LETTERS.items() if getattr(parts, key)]


def beyond_version_2(matrices: Iterable[str]) -> list[str]:
    """Those of these matrices that belong to an update or a sum."""
    return [name for name in matrices if name.endswith(("_U", "_V", "_W"))]


def take_system(names: Names, take_core: Callable[[], QBSystem]) -> System:
    """The core that `take_core` makes of the other variables, with its updates and the nonlinear terms."""
    terms = _take_terms(names)
    stems = [name[:-2] for name in names.matching(r"(?-i:(A|H_[LR]|[NM]\d+)_U)")] if names.record else []
    updates = {stem: _update(names, stem) for stem in stems}
    core = take_core()
    if updates:
        zero = sp.csr_array(core.A.shape)
        lists = {"N": core.N or [zero] * core.inputs, "M": core.M or [zero] * core.outputs}

        def whole(name: str, matrix: Any) -> Any:
            return updates.pop(name)(matrix) if name in updates else matrix

        H = core.H
        if isinstance(H, FactoredHessian):
            H = FactoredHessian(H.G, whole("H_L", H.L), whole("H_R", H.R))
        changed = {key: [whole(f"{key}{k}", X) for k, X in enumerate(each, 1)] for key, each in lists.items()}
        core = core.replace(A=whole("A", core.A), H=H, **changed)
    if updates:
        raise InputError(f"{next(iter(updates))}_U belongs to no matrix of the model. Save the model again.")
    return system_of(Parts(core, *terms))


def _update(names: Names, name: str) -> Callable[[Any], Any]:
    """X ↦ X + X_U X_V for the matrix of this name."""
    U, V = (_matrix(names, f"{name}_{part}", is_dense=True) for part in "UV")

    def added(X: Any) -> Any:
        if U is None and V is None:
            return X
        if U is None or V is None or V.ndim != 2 or (U.shape, V.shape[1]) != ((X.shape[0], len(V)), X.shape[1]):
            raise InputError(f"{name}_U and {name}_V do not fit {name}. Save the model again.")
        return updated(X, U, V)

    return added


def _matrix(names: Names, key: str, is_dense: bool = False) -> Any:
    if key not in names.left:
        return None
    value = numeric(key, names.take(key, key))
    numbers = sum(value.shape) if sp.issparse(value) and not is_dense else prod(value.shape)
    if 8 * numbers > MAX_UNPACKED_BYTES:
        raise InputError(f"{key} declares a size beyond the limit. Save the model again.")
    return dense(real_matrix(key, value)) if is_dense else real_matrix(key, value)


def _take_terms(names: Names) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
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
    G, P, Q = (_matrix(names, f"{name}_{part}") for part in "GPQ")
    offset, W = (_matrix(names, f"{name}_{part}", is_dense=True) for part in ("offset", "W"))
    inner = (names.record or {}).get("sums", {}).get(name, [])
    try:
        if G is None or P is None or any(X.ndim != 2 for X in (G, P, Q) if X is not None) or not G.shape[1]:
            raise ValueError("it lacks its matrices")
        if not isinstance(inner, list) or bool(inner) != (W is not None and W.ndim == 2) or len(name) > _LONGEST_NAME:
            raise ValueError("its sums do not fit the record")
        function = tree_of(steps, P.shape[0] // G.shape[1])
    except (ValueError, OverflowError) as error:
        raise InputError(f"The nonlinear term {name} is damaged: {error}. Save the model again.") from None
    sums = Sums(W, tuple(_term(names, f"{name}S{k}", each) for k, each in enumerate(inner, 1))) if inner else None
    return Term(G, function, _update(names, f"{name}_P")(P), Q, None if offset is None else offset.ravel(), sums)

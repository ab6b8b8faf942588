"""Symmetric matrices of which a file holds one triangle without saying so."""

from collections.abc import Mapping
from typing import Any

import scipy.sparse as sp
from scipy.sparse.linalg import splu

from numerics.io.variables import Log, listed

_ROUNDING = 1e-6  # of a matrix with unit diagonal: files often keep only seven digits
_BY_CHANCE = 5  # so few entries lie on one side of the diagonal in many an example


def stored_side(matrix: Any) -> str:
    """'upper' or 'lower' if all entries off the diagonal lie there; '' if there are none, or some on each side."""
    upper, lower = sp.triu(matrix, 1).count_nonzero(), sp.tril(matrix, -1).count_nonzero()
    return "" if bool(upper) == bool(lower) else "upper" if upper else "lower"


def mirrored(matrix: Any) -> Any:
    off = sp.csr_array(sp.triu(matrix, 1) + sp.tril(matrix, -1))
    return matrix + off.T


def _is_semidefinite(matrix: Any) -> bool:
    """By the signs of the pivots in LDLᵀ, after scaling to a unit diagonal."""
    diagonal = matrix.diagonal()
    if (diagonal < 0).any():
        return False
    scale = sp.diags_array((diagonal + (diagonal == 0)) ** -0.5)
    scaled = scale @ sp.csr_array(matrix) @ scale + _ROUNDING * sp.eye_array(len(diagonal))
    try:
        factors = splu(scaled.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all())


def whole_structure(matrices: Mapping[str, Any], definite: tuple[str, ...], answer: str, log: Log) -> dict[str, Any]:
    """Mass, damping and stiffness. Triangles are mirrored if that makes the `definite` ones positive semidefinite."""
    halves = [name for name, matrix in matrices.items() if stored_side(matrix)]
    telling = [name for name in halves if name in definite]
    fits = answer == "auto" and bool(telling) and all(_is_semidefinite(mirrored(matrices[name])) for name in telling)
    return _whole(matrices, halves, answer, fits, log)


def whole_pencil(matrices: Mapping[str, Any], answer: str, log: Log) -> dict[str, Any]:
    """A, and perhaps E. A triangular A alone is as likely a cascade as half of a diffusion, so it is never mirrored."""
    halves = [name for name, matrix in matrices.items() if stored_side(matrix)]
    for name in halves if answer == "auto" else ():
        whole = sp.csr_array(mirrored(matrices[name]))
        if sp.triu(whole, 1).count_nonzero() < _BY_CHANCE or not _is_semidefinite(-whole if name == "A" else whole):
            return dict(matrices)
    return _whole(matrices, halves, answer, len(halves) == 2, log)


def _whole(matrices: Mapping[str, Any], halves: list[str], answer: str, fits: bool, log: Log) -> dict[str, Any]:
    """With the `halves` mirrored if the answer says so, or if it is "auto" and mirroring `fits`."""
    if answer == "auto" and halves:
        stored = f"Only the {stored_side(matrices[halves[0]])} triangle of {listed(halves)} holds entries."
        if fits:
            log.assumed.append(f"{stored} It is mirrored, as half of a symmetric matrix; triangle=keep prevents that.")
        else:
            log.assumed.append(f"{stored} It is meant so; for half of a symmetric matrix, set triangle=mirror.")
    elif answer == "mirror" and halves:
        log.read.append(f"one triangle of {listed(halves)}, mirrored")
    mirrors = fits if answer == "auto" else answer == "mirror"
    return {name: mirrored(X) if mirrors and name in halves else X for name, X in matrices.items()}

"""`save`: a system as .mat, .npz or Matrix Market, in format version 1."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numerics.errors import InputError, unknown
from numerics.io.archive import zipped
from numerics.io.disk import PathLike, as_path, named_os_errors, write_atomically, write_together
from numerics.io.models import manifest, market
from numerics.io.models.npz import npz_bytes
from numerics.io.models.paths import set_members
from numerics.io.variables import listed, shown
from numerics.systems.hessian import FactoredHessian
from numerics.systems.nonlinear import NonlinearSystem
from numerics.systems.qb import QBSystem

__all__ = ["FORMATS", "model_bytes", "save", "write_atomically"]

FORMATS = ("mat", "npz", "zip")


def save(system: Any, path: PathLike, provenance: Mapping[str, Any] | None = None) -> None:
    """Write a system, or the result of `reduce` with its method and options, in the format of the extension.

    .mat, .npz and .zip (Matrix Market) give one file. name.mtx gives the Matrix Market files name.A,
    name.B, … and name.json, and an existing folder gets model.A, model.B, …
    """
    path = as_path(path)
    extension = path.suffix[1:].lower()
    with named_os_errors("write", path):
        if path.is_dir() and extension not in FORMATS:
            _save_set(system, path, "model", provenance)
        elif extension in ("mtx", "a"):
            _save_set(system, path.parent, path.stem, provenance)
        elif extension in FORMATS:
            write_atomically(path, model_bytes(system, extension, provenance, path.stem))
        else:
            raise InputError(f"The name {shown(path.name)} tells no format. End it in .mat, .npz, .zip or .mtx.")


def model_bytes(system: Any, format: str, provenance: Mapping[str, Any] | None = None, stem: str = "model") -> bytes:
    """The content of a .mat, .npz or .zip file; `stem` names the files inside the zip."""
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if format == "zip":
        return zipped(_set_files(system, re.sub(r"[^\w.-]+", "_", stem)[:100].strip("._") or "model", provenance))
    system, provenance = manifest.with_provenance(system, provenance)
    matrices = _matrices(system)
    # The record comes first, so that a file cut off between two variables is recognised.
    variables = {manifest.VARIABLE: manifest.manifest_text(matrices, provenance)} | matrices
    if format == "npz":
        return npz_bytes(variables)
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), variables, do_compression=True)
    return stream.getvalue()


def _matrices(system: Any) -> dict[str, Any]:
    if isinstance(system, NonlinearSystem):
        raise InputError(
            "This model has no matrix form: it keeps the original equations' nonlinear function, as POD and DEIM do. "
            "Export it as Python or MATLAB code, or reduce the lifted model."
        )
    if not isinstance(system, QBSystem):
        raise InputError(f"Only a system or the result of reduce can be saved, not a {type(system).__name__}.")
    matrices = {"A": system.A, "B": system.B, "C": system.C, "D": system.D}
    if system.E is not None:
        matrices["E"] = system.E
    if isinstance(system.H, FactoredHessian):  # MATLAB's sparse n × n² would need n² column pointers
        matrices |= {"H_G": system.H.G, "H_L": system.H.L, "H_R": system.H.R}
    elif system.H is not None:
        matrices["H"] = system.H.toarray()
    for letter, terms in (("N", system.N), ("M", system.M)):
        matrices |= {f"{letter}{k}": term for k, term in enumerate(terms, 1)}
    return matrices


def _set_files(system: Any, stem: str, provenance: Mapping[str, Any] | None) -> dict[str, bytes]:
    system, provenance = manifest.with_provenance(system, provenance)
    contents = {term: market.matrix_bytes(matrix) for term, matrix in _matrices(system).items()}
    record = manifest.manifest_text(
        contents, provenance, sha256={term: manifest.checksum(c) for term, c in contents.items()}
    )
    return {f"{stem}.json": record.encode()} | {f"{stem}.{term}": content for term, content in contents.items()}


def _save_set(system: Any, folder: Path, stem: str, provenance: Mapping[str, Any] | None) -> None:
    """Several files cannot change at once. The record changes first, so its checksums expose a mixed set."""
    files, own = _set_files(system, stem, provenance), folder / f"{stem}.json"
    members = set_members(folder, stem)
    earlier = manifest.parse_manifest(own.name, own.read_bytes())["matrices"] if own in members else []
    stale = [path for path in members if path.name not in files]
    foreign = [path for path in stale if path.name not in {f"{stem}.{term}" for term in earlier}]
    if foreign := foreign + [own] * (own.exists() and own not in members):
        raise InputError(
            f"The name {shown(stem)} is taken by {listed(path.name for path in foreign)}, which qbviz did not write. "
            "Choose another name or folder."
        )
    write_together({folder / name: data for name, data in files.items()})
    for path in stale:
        path.unlink()

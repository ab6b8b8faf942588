"""`save`: a system as .mat, .npz or Matrix Market, in the oldest format version that can hold it."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from numerics.errors import InputError, unknown
from numerics.io import manifest
from numerics.io.archive import zipped
from numerics.io.assembly import stored
from numerics.io.disk import PathLike, as_path, named_os_errors, write_atomically, write_together
from numerics.io.formats import market
from numerics.io.formats.npz import npz_bytes
from numerics.io.paths import set_members
from numerics.io.variables import listed, shown
from numerics.systems.interface import Parts

FORMATS = ("mat", "npz", "zip")


def save(system: Any, path: PathLike, provenance: Mapping[str, Any] | None = None) -> None:
    """Write a system to a file from which `load` reads it again.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        The result of `reduce` is stored with its method and options.
    path : str or Path
        The extension gives the format: .mat, .npz and .zip (Matrix Market) give one file. name.mtx gives the Matrix
        Market files name.A, name.B, … and name.json, and an existing folder gets model.A, model.B, …
    provenance : mapping, optional
        Notes to store with the matrices, which `inspect_file` gives back.

    Returns
    -------
    None

    Examples
    --------
    >>> import numerics as nm
    >>> nm.save(nm.QBSystem(-1.0, B=1.0, C=1.0, H=-0.5), "model.mat", {"author": "Ada"})
    >>> nm.load("model.mat").kind, nm.inspect_file("model.mat").provenance["author"]
    ('QB', 'Ada')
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
    parts, provenance = _parts(system, provenance)
    matrices = _matrices(parts)
    # The record comes first, so that a file cut off between two variables is recognised.
    variables = {manifest.VARIABLE: _record(parts, matrices, provenance)} | matrices
    if format == "npz":
        return npz_bytes(variables)
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), variables, do_compression=True)
    return stream.getvalue()


def _parts(source: Any, given: Mapping[str, Any] | None) -> tuple[Parts, dict[str, Any]]:
    system, provenance = manifest.with_provenance(source, given)
    return stored.parts_of(system, "saved"), provenance


def _matrices(parts: Parts) -> dict[str, Any]:
    return {name: X[:, None] if X.ndim == 1 else X for name, X in stored.matrices_of(parts).items()}


def _record(parts: Parts, matrices: Iterable[str], provenance: Mapping[str, Any], **more: Any) -> str:
    version = 2 if stored.beyond_version_1(parts) or not parts.core.inputs else 1
    version = 3 if stored.beyond_version_2(matrices) else version
    return manifest.manifest_text(version, matrices, provenance, **more, **stored.functions_of(parts))


def _set_files(system: Any, stem: str, provenance: Mapping[str, Any] | None) -> dict[str, bytes]:
    """A names the newer files that it needs, so that no reader of ours takes a part of the set for the model."""
    parts, provenance = _parts(system, provenance)
    matrices = _matrices(parts)
    needs = {"A": stored.beyond_version_1(parts) + stored.beyond_version_2(matrices)[:1]}
    contents = {term: market.matrix_bytes(X, needs.get(term, ())) for term, X in matrices.items()}
    record = _record(parts, contents, provenance, sha256={term: manifest.checksum(c) for term, c in contents.items()})
    return {f"{stem}.json": record.encode()} | {f"{stem}.{term}": content for term, content in contents.items()}


def _save_set(system: Any, folder: Path, stem: str, provenance: Mapping[str, Any] | None) -> None:
    """Several files cannot change at once. The record changes first, so its checksums expose a mixed set."""
    files, own = _set_files(system, stem, provenance), folder / f"{stem}.json"
    members = set_members(folder, stem)
    earlier = manifest.parse_manifest(own.name, own.read_bytes())["matrices"] if own in members else []
    stale = [path for path in members if path.name not in files]
    foreign = [path for path in stale if path.name not in {f"{stem}.{term}" for term in earlier}]
    if own.exists() and own not in members:
        foreign.append(own)
    if foreign:
        raise InputError(
            f"The name {shown(stem)} is taken by {listed(path.name for path in foreign)}, which qbviz did not write. "
            "Choose another name or folder."
        )
    write_together({folder / name: data for name, data in files.items()})
    for path in stale:
        path.unlink()

"""`save`: a system as .mat, .npz or Matrix Market, in the oldest format version that can hold it."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numerics.errors import InputError, unknown
from numerics.io import manifest
from numerics.io.archive import zipped
from numerics.io.assembly import stored
from numerics.io.assembly.reliability import check_name, range_entry
from numerics.io.disk import PathLike, as_path, named_os_errors, write_atomically, write_together
from numerics.io.formats import market
from numerics.io.formats.npz import npz_bytes
from numerics.io.paths import set_members
from numerics.io.variables import listed, shown
from numerics.systems.interface import Parts

FORMATS = ("mat", "npz", "zip")


def save(system: Any, path: PathLike, provenance: Mapping[str, Any] | None = None, *, check: bool = False) -> None:
    """Write a system to a file from which `load` reads it again.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        The result of `reduce` is stored with its method, options and estimated error, and with the range of inputs
        that it was made for, which is the `range` of the loaded system.
    path : str or Path
        The extension gives the format: .mat, .npz and .zip (Matrix Market) give one file. name.mtx gives the Matrix
        Market files name.A, name.B, … and name.json, and an existing folder gets model.A, model.B, …
    provenance : mapping, optional
        Notes to store with the matrices, which `inspect_file` gives back.
    check : bool, optional
        Whether to store the second model of a result of "auto" too, so that `estimate_error` takes the loaded system.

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
            _save_set(system, path, "model", provenance, check)
        elif extension in ("mtx", "a"):
            _save_set(system, path.parent, path.stem, provenance, check)
        elif extension in FORMATS:
            write_atomically(path, model_bytes(system, extension, provenance, path.stem, check))
        else:
            raise InputError(f"The name {shown(path.name)} tells no format. End it in .mat, .npz, .zip or .mtx.")


def model_bytes(
    system: Any, format: str, provenance: Mapping[str, Any] | None = None, stem: str = "model", check: bool = False
) -> bytes:
    """The content of a .mat, .npz or .zip file; `stem` names the files inside the zip."""
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    contents = _Contents.of(system, provenance, check)
    if format == "zip":
        return zipped(_set_files(contents, re.sub(r"[^\w.-]+", "_", stem)[:100].strip("._") or "model"))
    # The record comes first, so that a file cut off between two variables is recognised.
    variables = {manifest.VARIABLE: contents.record()} | contents.matrices
    if format == "npz":
        return npz_bytes(variables)
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), variables, do_compression=True)
    return stream.getvalue()


@dataclass(frozen=True, eq=False)
class _Contents:
    """Of a file. `needs` are matrices that an older reader would lose, and `entries` further ones of the record.

    The range and the second model raise no version, since the model is right without them.
    """

    version: int
    matrices: dict[str, Any]
    needs: list[str]
    provenance: dict[str, Any]
    entries: dict[str, Any]

    @classmethod
    def of(cls, source: Any, given: Mapping[str, Any] | None, check: bool) -> "_Contents":
        system, provenance = manifest.with_provenance(source, given)
        parts = stored.parts_of(system, "saved")
        matrices, entries = _matrices(parts), stored.functions_of(parts) | range_entry(source.range)
        second, third = stored.beyond_version_1(parts), stored.beyond_version_2(matrices)[:1]
        version = 3 if third else 2 if second or not parts.core.inputs else 1
        if (larger := manifest.second_model(source, check)) is not None:
            own = _matrices(parts := stored.parts_of(larger, "saved"))
            entries["check"] = {"matrices": list(own), **stored.functions_of(parts)}
            matrices |= {check_name(name): X for name, X in own.items()}
        return cls(version, matrices, second + third, provenance, entries)

    def record(self, **more: Any) -> str:
        return manifest.manifest_text(self.version, self.matrices, self.provenance, **more, **self.entries)


def _matrices(parts: Parts) -> dict[str, Any]:
    return {name: X[:, None] if X.ndim == 1 else X for name, X in stored.matrices_of(parts).items()}


def _set_files(contents: _Contents, stem: str) -> dict[str, bytes]:
    """A names the newer files that it needs, so that no reader of ours takes a part of the set for the model."""
    files = {
        term: market.matrix_bytes(X, contents.needs if term == "A" else ()) for term, X in contents.matrices.items()
    }
    record = contents.record(sha256={term: manifest.checksum(data) for term, data in files.items()})
    return {f"{stem}.json": record.encode()} | {f"{stem}.{term}": data for term, data in files.items()}


def _save_set(system: Any, folder: Path, stem: str, provenance: Mapping[str, Any] | None, check: bool) -> None:
    """Several files cannot change at once. The record changes first, so its checksums expose a mixed set."""
    files, own = _set_files(_Contents.of(system, provenance, check), stem), folder / f"{stem}.json"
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

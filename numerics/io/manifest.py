"""The JSON record in every model that qbviz writes: format version, matrices and provenance."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from numerics.errors import InputError
from numerics.io.formats.text import plain_text
from numerics.io.variables import shown
from numerics.methods import find_method
from numerics.methods.definition import Reduction
from numerics.models.model import Model
from numerics.options import as_text

FORMAT, VERSION = "qbviz-model", 3
SEARCHED = 1_000_000  # bytes within which a record names its format, wherever a program has sorted that key
VARIABLE = "qbviz"  # its name inside .mat and .npz files
_ENTRIES = {"matrices": list, "provenance": dict, "sha256": dict, "terms": list, "output_terms": list, "sums": dict}


def manifest_text(version: int, matrices: Iterable[str], provenance: Mapping[str, Any], **more: Any) -> str:
    record = {"format": FORMAT, "version": version, "matrices": list(matrices), "provenance": plain(provenance)}
    return json.dumps(record | more, indent=1)


def is_manifest(name: str, data: bytes) -> bool:
    return name.endswith(".json") and f'"{FORMAT}"'.encode() in plain_text(data[:SEARCHED])


def checksum(data: bytes) -> str:
    """Blind to line endings, which Git and Windows change."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def parse_manifest(name: str, text: Any) -> dict[str, Any]:
    problem = InputError(f"The qbviz record of {shown(name)} is damaged. Save the model again, or remove the record.")
    try:
        record = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        raise problem from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise problem
    if type(record.get("version")) not in (int, float) or record["version"] % 1:  # some programs rewrite 1 as 1.0
        raise problem
    if record["version"] > VERSION:
        raise InputError(
            f"{shown(name)} has format version {shown(record['version'])}, and this qbviz reads up to version "
            f"{VERSION}. Upgrade qbviz."
        )
    if not _has_entries(record) or not (record.get("check") is None or _has_entries(record["check"])):
        raise problem
    return record


def _has_entries(record: Any) -> bool:
    """Whether they are of the right kinds. Those that are absent are added, empty."""
    if not isinstance(record, dict):
        return False
    has_kinds = all(isinstance(record.setdefault(key, kind()), kind) for key, kind in _ENTRIES.items())
    return has_kinds and all(isinstance(matrix, str) for matrix in record["matrices"])


def second_model(source: Any, is_wanted: bool) -> Any:
    """The system that `check=True` asks for; None without that."""
    if not isinstance(is_wanted, bool | np.bool_):
        raise InputError(f"check must be True or False, not a {type(is_wanted).__name__}.")
    if is_wanted and getattr(source, "check", None) is None:
        raise InputError(
            'The check needs the second, larger model that a result of "auto" holds, and this has none. '
            'Reduce with "auto" and pass the result itself, or leave the check out.'
        )
    return source.check if is_wanted else None


def with_provenance(source: Any, given: Mapping[str, Any] | None) -> tuple[Any, dict[str, Any]]:
    """The system and its provenance; a Reduction adds its method, options, notes and estimated error to what is given.

    A model stands for its original equations.
    """
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"The provenance must be a dict, not a {type(given).__name__}.")
    if isinstance(source, Model):
        return source.original or source.samples, dict(given or {})
    if not isinstance(source, Reduction):
        return source, dict(given or {})
    declared = find_method(source.method).options.declared() if source.method else {}
    options = {
        name: as_text(declared[name], value) if name in declared and isinstance(value, tuple) else value
        for name, value in source.options.items()
    }
    own = {"method": source.method, "order": source.rom.order, "options": options, "notes": source.notes}
    return source.rom, own | estimated_error(source) | dict(given or {})


def estimated_error(result: Reduction) -> dict[str, Any]:
    """The entry of the provenance for the worst error that the method found, if it looked for one."""
    details: Mapping[str, Any] = result.details
    return {"estimated_error": details["validation_error"]} if "validation_error" in details else {}


def plain(value: Any) -> Any:
    """What strict JSON can hold; anything else becomes its text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)

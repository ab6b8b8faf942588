"""What every reader of a model format returns, and how it words a failure."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.errors import InputError

# A value is an array, a sparse matrix, text, a list (cell array), a dict (struct) or Unread.
Variables = dict[str, Any]


@dataclass(frozen=True)
class Unread:
    """A variable that is never loaded. That is an error only if the model needs it."""

    what: str
    cure: str = "Save it as a plain or sparse matrix."


FUNCTION = Unread("a function handle", "Write the nonlinearity as matrices H and N.")
OBJECT = Unread("a MATLAB object", "Save its matrices, such as those of [A, B, C, D, E] = dssdata(sys).")


@dataclass
class Log:
    """The account of a reading, in short sentences."""

    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def tuples(self) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
        ignored = self.ignored if len(self.ignored) <= 40 else [*self.ignored[:39], f"{len(self.ignored) - 39} more"]
        return tuple(self.read), tuple(self.assumed), tuple(ignored)


@dataclass(frozen=True)
class ModelFile:
    """`provenance` is empty unless qbviz wrote the file. All of it is text from the file: escape it in a page."""

    system: Any  # a system, or `Trajectories`
    read: tuple[str, ...]
    assumed: tuple[str, ...]
    ignored: tuple[str, ...]
    provenance: Mapping[str, Any] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()  # the options that are parameters of this model


def shown(text: object, most: int = 60) -> str:
    """A name from a file, on one line and of bounded length."""
    text = str(text)
    return "".join(c if c.isprintable() else "?" for c in text[:most]) + ("…" if len(text) > most else "")


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(map(shown, names[:most])) + (", …" if len(names) > most else "") or "nothing"


def is_matrix(value: Any) -> bool:
    return sp.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")


def described(value: Any) -> str:
    if is_matrix(value):
        return (" × ".join(map(str, value.shape)) or "1 × 1") + (", sparse" if sp.issparse(value) else "")
    if isinstance(value, Unread):
        return value.what
    return "a cell array" if isinstance(value, list) else "a struct" if isinstance(value, dict) else "text"


def floating(array: Any) -> Any:
    """In double precision and native byte order, so that no sum wraps around and SciPy takes it."""
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def verified(matrix: Any) -> Any:
    """A compressed sparse matrix whose indices are in range; SciPy's kernels would trust them."""
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("the index pointer of a sparse matrix decreases")
    matrix.check_format(full_check=True)
    return matrix


def damaged(name: str, detail: object) -> InputError:
    detail = shown(detail, 120).rstrip(".")
    return InputError(f"{shown(name)} is truncated or damaged ({detail}). Copy or save it again.")


@contextmanager
def named_damage(name: str) -> Iterator[None]:
    """On bad bytes the format libraries raise nearly every type of exception."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(name, str(error) or type(error).__name__) from error

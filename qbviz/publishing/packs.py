"""Many frames in one small file, which assets/app/published/packs.js reads.

A pack is a deflated row of parts, each with a letter for its kind and its length: j is JSON, f single-precision
numbers, b bytes, and r rows of bytes (their width, then each row less the one before). JSON names another part as
{"$": number}. Equal parts are stored once, and the last is the contents.
"""

import base64
import json
import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.arrays import Array


@dataclass(frozen=True)
class Shared:
    """A value that other frames may have too, and so gets a part of its own, as every array does."""

    value: Any


@dataclass(frozen=True, eq=False)
class Rows:
    """A matrix of bytes whose rows change slowly, such as a movie's. The browser gets it as base64."""

    values: Array


class Pack:
    def __init__(self) -> None:
        self._parts: dict[bytes, int] = {}
        self.size = 0  # about the bytes of the script; rather more, since parts are deflated one by one for it

    def _part(self, kind: bytes, data: bytes) -> int:
        part = kind + struct.pack("<I", len(data)) + data
        if part not in self._parts:
            self._parts[part] = len(self._parts)
            self.size += len(zlib.compress(part, 1)) * 4 // 3
        return self._parts[part]

    def _apart(self, values: Array | np.generic | Shared | Rows) -> Any:
        if isinstance(values, Shared):
            return {"$": self.add(values.value)}
        if isinstance(values, Rows):
            changes = np.diff(values.values, axis=0, prepend=np.uint8(0))
            return {"$": self._part(b"r", struct.pack("<I", changes.shape[1]) + changes.tobytes())}
        if isinstance(values, np.generic):
            return values.item()
        if values.dtype == np.uint8:
            return {"$": self._part(b"b", values.tobytes())}
        with np.errstate(over="ignore"):
            numbers = np.ascontiguousarray(values.ravel(), "<f4")
        # Neighbours share their leading bytes, which deflate well only side by side.
        return {"$": self._part(b"f", numbers.view(np.uint8).reshape(-1, 4).T.tobytes())}

    def add(self, value: Any) -> int:
        """The number of the part that holds this value: whatever JSON takes, and arrays."""
        return self._part(b"j", json.dumps(value, default=self._apart, allow_nan=False, separators=(",", ":")).encode())

    def mark(self) -> tuple[int, int]:
        return len(self._parts), self.size

    def take_back(self, mark: tuple[int, int]) -> None:
        """Drop what was added since the mark."""
        while len(self._parts) > mark[0]:
            self._parts.popitem()
        self.size = mark[1]

    def text(self, contents: dict[str, Any]) -> str:
        self.add(contents)
        return base64.b64encode(zlib.compress(b"".join(self._parts), 6)).decode()


def pack_script(name: str, text: str) -> str:
    return f'qbviz.pack("{name}", "{text}")\n'

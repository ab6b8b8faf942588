"""Users' files. A study names them by content; only the visitor who brought one can use it."""

import hashlib
import re
import threading
from collections.abc import Callable, Iterable, Mapping

from cachetools import TTLCache

from numerics.io.limits import MAX_UPLOAD_BYTES, check_size
from numerics.io.read import is_model_file

Content = Mapping[str, bytes]  # one file, or the files of one set of matrices
Lookup = Callable[[str], Content | None]  # by digest

_SIGNAL = re.compile(r"@(?P<name>.*)#(?P<digest>[0-9a-f]{64})(?P<answers>:.*)?", re.DOTALL)


def digest_of(content: Content) -> str:
    """The SHA-256 of a single file, or that of the names and hashes of a set's members."""
    hashes = {name: hashlib.sha256(data).hexdigest() for name, data in content.items()}
    if len(hashes) == 1:
        return next(iter(hashes.values()))
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).hexdigest()


def holds_table(content: Content) -> bool:
    """Whether this is one file that is no model, whatever its extension. Several CSV files are a model's matrices."""
    name = min(content)
    return len(content) == 1 and not name.lower().endswith(".gz") and not is_model_file(name, content[name])


def signal_text(name: str, digest: str, answers: str = "") -> str:
    """What stands in the place of a formula for a measured input. `answers` are like ':column=2'."""
    return f"@{name}#{digest}{answers}"


def signal_file(text: str) -> tuple[str, str] | None:
    """The name and digest, if the text stands for a measured input."""
    match = _SIGNAL.fullmatch(text)
    return (match["name"], match["digest"]) if match else None


def signal_answers(text: str) -> str:
    return (match["answers"] or "") if (match := _SIGNAL.fullmatch(text)) else ""


def input_label(text: str) -> str:
    return file[0] + signal_answers(text) if (file := signal_file(text)) else text


def from_label(label: str, inputs: Iterable[str]) -> str:
    """The input that a label stands for: one of these measured ones, perhaps with other answers, or a formula."""
    for name, digest in filter(None, map(signal_file, inputs)):
        if label == name or label.startswith(f"{name}:"):
            return signal_text(name, digest, label[len(name) :])
    return label


class FileStore:
    """Holds files in memory for a day, the least recently used going first when it is full."""

    def __init__(self, capacity: float = 8 * MAX_UPLOAD_BYTES) -> None:
        self._held: TTLCache[tuple[str, str], Content] = TTLCache(capacity, 24 * 3600, getsizeof=_size)
        self._models: TTLCache[tuple[str, str], str] = TTLCache(1000, 24 * 3600)
        self._lock = threading.Lock()

    def put(self, visitor: str, content: Content, is_model: bool = False) -> str:
        check_size("The upload", _size(content))
        digest = digest_of(content)
        with self._lock:
            self._held[visitor, digest] = dict(content)
            if is_model:
                self._models[visitor, digest] = min(content)
        return digest

    def models(self, visitor: str) -> dict[str, str]:
        """The names of this visitor's model files that are still held, by digest."""
        with self._lock:
            return {key[1]: name for key, name in self._models.items() if key[0] == visitor and key in self._held}

    def lookup(self, visitor: str) -> Lookup:
        def find(digest: str) -> Content | None:
            with self._lock:
                return self._held.get((visitor, digest))

        return find


def _size(content: Content) -> int:
    return sum(map(len, content.values()))


def no_files(digest: str) -> None:
    return None

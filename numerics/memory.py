"""Giving memory back to the operating system."""

import ctypes
import sys


def release_memory() -> None:
    """The GNU C library keeps what has been freed, which after building a large model is several times that model."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

"""Giving memory back to the operating system."""

import ctypes
import gc
import sys


def release_memory() -> None:
    """Collect garbage. The GNU C library keeps what is freed, which can be several times a model that was built."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

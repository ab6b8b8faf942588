"""Files that the application reads: inside the wheel, or in assets/app of a checkout."""

from functools import cache
from pathlib import Path

_INSTALLED = Path(__file__).parent / "_assets"
ASSETS = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "assets" / "app"


@cache
def asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")

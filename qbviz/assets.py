"""Files that the application reads: inside the wheel, or in assets/app of a checkout."""

import base64
from functools import cache
from pathlib import Path

_INSTALLED = Path(__file__).parent / "_assets"
ASSETS = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "assets" / "app"


@cache
def asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def import_map(*scripts: str) -> dict[str, dict[str, str]]:
    """An HTML import map with which modules can import these scripts, as in `import {…} from "qbviz/code.js"`.

    It holds their text, since a notebook has no server for them and a page on a disk may not import files.
    """
    encoded = {name: base64.b64encode(asset(name).encode()).decode() for name in scripts}
    return {"imports": {f"qbviz/{name}": f"data:text/javascript;base64,{text}" for name, text in encoded.items()}}

import os
import shutil
import subprocess

import pytest

from tests.numerics.io.conftest import full, nonlinear, octave, parts, started, unforced  # noqa: F401


@pytest.fixture
def cc(tmp_path):
    """Compiles a source text without any warning, and runs it."""
    if (compiler := shutil.which("cc")) is None and not os.environ.get("CI"):
        pytest.skip("There is no C compiler.")

    def build(code):
        (tmp_path / "main.c").write_text(code)
        flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1"]
        subprocess.run([compiler, *flags, "main.c", "-o", "main", "-lm"], cwd=tmp_path, check=True)
        return lambda *words: subprocess.run([tmp_path / "main", *words], capture_output=True, text=True)

    return build

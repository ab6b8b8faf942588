import shlex

import pytest

from qbviz.cli import commands, main
from qbviz.services import Services


@pytest.fixture
def qbviz(engine, monkeypatch, capsys, tmp_path):
    """Runs the command in this process and in a new folder. Gives its code, output and messages."""
    monkeypatch.setattr(commands, "start_services", lambda options: Services(engine))
    monkeypatch.setattr(engine, "close", lambda: None)
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: (main([*shlex.split(line), *map(str, more)]), *capsys.readouterr())

"""Recorded runs in a study."""

import runpy

import numpy as np
import pytest

import numerics as nm
from tests.models import T, random_system
from tests.qbviz.cli.test_commands import qbviz  # noqa: F401
from tests.recordings import record

INPUTS = ["0.5*sin(t) + 0.2*sin(3t)", "0.6*cos(2t)*exp(-t/5)", "0.4*sin(1.3t + 2)"]


def save(inputs, spoil=1.0, offset=0.0):
    """With the last fifth of the last run's output multiplied by `spoil`."""
    _, u, x, y = record(random_system(n=2), inputs, [T] * 3, np.eye(3, 2))
    y[-1][:, 400:] *= spoil
    np.savez("runs.npz", t=T, u=u, x=x, y=np.add(y, offset))


@pytest.mark.parametrize(("inputs", "scored"), [(INPUTS, "run 3 of 3"), (INPUTS[:1], "t = 7.52 to 10")])
def test_the_score_is_on_what_the_fit_did_not_see(qbviz, inputs, scored):  # noqa: F811
    save(inputs)
    assert f"Scored on {scored}, which the fits did not see." in qbviz("compare runs.npz --method opinf")[1]
    clean = qbviz("compare runs.npz --method opinf --json --save-model clean.npz")["results"][0]["error"]
    save(inputs, spoil=2.0)
    spoilt = qbviz("compare runs.npz --method opinf --json --save-model spoilt.npz")["results"][0]["error"]
    assert clean < 1e-4 < 0.05 < spoilt
    assert np.array_equal(nm.load("clean.npz").C, nm.load("spoilt.npz").C)


def test_says_which_run_is_held_out_or_that_none_is(qbviz):  # noqa: F811
    save(INPUTS)
    assert "run 1 of 3, which the fits did not see" in qbviz("compare runs.npz:held_out=1 --json")["note"]
    assert "which the fits have seen" in qbviz("compare runs.npz:held_out=0 --method opinf")[1]
    assert "numbered from 1 to 3" in qbviz("compare runs.npz:held_out=4")[1]


def test_every_export_works_and_the_script_gives_the_same_error(qbviz, capsys):  # noqa: F811
    save(INPUTS, offset=300.0)
    saved = "--save-curves b.csv --save-figure f.svg --save-report r.html --save-script s.py --save-model rom.py"
    [row] = qbviz(f"compare runs.npz --method opinf:terms=linear --json {saved}")["results"]
    assert row["error"] > 1e-3  # the offset does not flatter it
    runpy.run_path("s.py")
    assert float(capsys.readouterr().out.split()[2]) == pytest.approx(row["error"], rel=1e-6)

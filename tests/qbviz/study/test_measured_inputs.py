from dataclasses import replace

import numpy as np

from qbviz.study.comparison import Comparison
from qbviz.study.files import FileStore, from_label, input_label
from qbviz.study.formats import to_fields
from qbviz.study.local import local_study
from qbviz.study.script import script


def test_an_input_table_takes_answers_after_its_name(engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("time,valve,pump\n0,1,2\n5,1,4\n10,1,6\n")
    comparison = Comparison(engine, files=(store := FileStore()).lookup(""))
    asked, answered = (
        local_study("heat:grid=5", {"input": u, "methods": []}, store) for u in ("log.csv", "log.csv:column=pump")
    )
    assert "as in log.csv:column=" in comparison.finish(asked).problem
    full = comparison.finish(answered).reference
    np.testing.assert_allclose(full.excitation.u[0], 2 + 0.4 * full.excitation.grid)
    assert (from_label(input_label(answered.inputs[0]), asked.inputs),) == answered.inputs
    assert [to_fields(replace(study, like=None))["version"] for study in (asked, answered)] == [1, 2]
    exec(script(comparison.plan, full), names := {})
    np.testing.assert_allclose(names["y"], full.y)

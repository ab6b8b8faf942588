import json

import pytest

from qbviz.cli import main
from tests.qbviz.study.test_made_for import ROD


@pytest.mark.slow
def test_the_worst_input_has_its_error_when_it_is_given_as_the_test(tmp_path, capsys):
    (path := tmp_path / "rod.eq").write_text(ROD)

    def compare(*more):
        main(
            [
                "compare",
                str(path),
                *["--method", "pod", "-r", "2", "--like", "3*sin(t)^2", "--workers", "1", "--json"],
                *more,
            ]
        )
        return json.loads(capsys.readouterr().out)

    first = compare("--input", "sin(t)^2", "--worst-input")
    [row] = first["results"]
    again = compare("--input", *row["worst_input"]["input"])
    assert (first["made_for"]["highest"], again["outside"]) == ([3], None)
    assert row["error"] < row["worst_input"]["error"] == pytest.approx(again["results"][0]["error"], rel=1e-4)

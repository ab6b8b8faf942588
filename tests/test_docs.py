"""The manual's examples run, its links lead somewhere, and its generated page is current."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from qbviz.cli.reference import reference
from qbviz.course.lessons import read_lesson
from qbviz.study.formats import from_json
from qbviz.views.plots.catalog import PLOTS

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
REGISTER = """
import numerics as nm
from numerics.benchmarks import BENCHMARKS
from numerics.methods import METHODS
METHODS[METHOD.name], BENCHMARKS[DEFINITION.name] = METHOD, DEFINITION
assert nm.reduce(nm.benchmark("logistic", grid=20), "smoothest", order=3).rom.order == 3
"""


def blocks(name, language, fence="```"):
    return re.findall(rf"^{fence}{language}\n(.*?)^{fence}$", PAGES[name].read_text(), re.DOTALL | re.MULTILINE)


def run(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python")])
def test_python_examples(name, tmp_path):
    run(tmp_path, "-c", "\n".join(blocks(name, "python")) + REGISTER * (name == "extending.md"))


def test_the_lesson_and_the_study_in_the_manual(tmp_path):
    (tmp_path / "a.md").write_text(blocks("teaching.md", "markdown", "````")[0])
    assert read_lesson(tmp_path / "a.md", PLOTS).steps[0].solution.study.order == 8
    assert all(f"`{plot}`" in PAGES["teaching.md"].read_text() for plot in PLOTS)
    study, problems = from_json(blocks("studies.md", "json")[0])
    assert (study.order, problems) == (8, [])


def test_the_readme_and_ci_together_run_every_test():
    script = (ROOT / ".ci" / "run").read_text()
    (pattern,) = re.findall(r"grep -m1 '(.*)' README.md", script)
    (quick,) = (block for block in blocks("README.md", "sh") if re.match(pattern, block))
    assert quick.endswith(' -m "not slow"\n')
    assert "\n" + quick.split(" && ")[-1].replace('"not slow"', "slow") in script


def test_the_tour_of_the_code_names_its_files_and_all_packages_in_their_order():
    text = PAGES["extending.md"].read_text().partition("## How the application is put together")[2]
    for name in re.findall(r"`((?:numerics|qbviz|assets)/[\w/]+\.py|assets/[\w/]+\.js)`", text):
        assert (ROOT / name).exists(), name
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    folders = [layer.replace(".", "/") for layer in reversed(layers)]
    assert re.findall(r"(?m)^\| `([\w/]+)` \|", text) == [name for name in folders if (ROOT / name).is_dir()]


def test_the_options_page_is_current():
    assert PAGES["options.md"].read_text() == reference()


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for target, anchor in re.findall(r"\]\(([\w./-]+\.\w+)?(?:#([\w-]+))?\)", PAGES[name].read_text()):
        page = PAGES[name].parent / target if target else PAGES[name]
        assert page.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], anchor

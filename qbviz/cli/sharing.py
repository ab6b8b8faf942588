"""The commands publish and grade."""

import json
import sys
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from numerics.errors import InputError
from numerics.io.disk import write_atomically
from qbviz.course.lessons import read_folder
from qbviz.course.steps import Lesson
from qbviz.publishing.frames import STEP, STUDY
from qbviz.publishing.grading import grade
from qbviz.publishing.sites import publish_course, publish_study
from qbviz.services import Services
from qbviz.study.local import local_study
from qbviz.views.plots.catalog import PLOTS
from qbviz.views.text.spreadsheets import records_csv


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _lessons(options: Namespace, shared: Services) -> Mapping[str, Lesson]:
    """A course with a lesson missing is neither published nor graded."""
    folder = options.lessons or shared.lessons
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. --lessons takes the folder that holds the lessons.")
    lessons, mistakes = read_folder(folder, PLOTS)
    if mistakes or not lessons:
        raise InputError("\n".join(mistakes) or f"{folder} holds no lessons. They are files that end in .md.")
    return lessons


def _publish(options: Namespace, shared: Services) -> None:
    folder, study = options.folder, options.study
    if study is None and folder.suffix.lower() == ".json" and not folder.is_dir():
        folder, study = folder.with_suffix(""), folder
    given = {name: value for name in ("settings", "seconds") if (value := getattr(options, name)) is not None}
    budget = replace(STEP if study is None else STUDY, **given)
    if study is None:
        if options.control:
            raise InputError("--control is for the page of a study. A lesson names its controls itself.")
        command = "qbviz --lessons FOLDER" if options.lessons else "qbviz"
        title = options.title or "Model order reduction"
        settings = publish_course(folder, _lessons(options, shared), shared, budget, title, command, _say)
    elif options.lessons:
        raise InputError("Publish either a study or lessons, each to a folder of its own.")
    else:
        found = local_study(str(study), {}, shared.store)
        settings = publish_study(folder, found, shared, budget, options.title, options.control)
    index = Path(folder, "index.html")
    print(json.dumps({"index": str(index), "settings": settings}) if options.json else f"Open {index}")


def _grade(options: Namespace, shared: Services) -> None:
    records = grade(options.folder, _lessons(options, shared), shared)
    for record in records:
        if record["problems"]:
            _say(f"{record['file']}: {record['problems']}")
    if options.save_scores:
        write_atomically(options.save_scores, records_csv(records))
        _say(f"Wrote {options.save_scores}")
    if options.json:
        print(json.dumps(records, indent=2))
    elif not options.save_scores:
        sys.stdout.flush()
        sys.stdout.buffer.write(records_csv(records))


COMMANDS = {"publish": _publish, "grade": _grade}

"""The command line's flags. The lists of methods and benchmarks come from their declarations."""

import argparse
from collections.abc import Callable, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from numerics.benchmarks import BENCHMARKS
from numerics.equations.gallery import gallery
from numerics.errors import InputError
from numerics.methods import METHODS
from numerics.options import Options, number
from qbviz.study.study import MEASURES
from qbviz.study.sweep import VARIABLES
from qbviz.workers.pool import JobLimits

SAVED = {
    "study": "the study, as JSON",
    "scores": "the scoreboard, as CSV",
    "curves": "the responses, as CSV",
    "figure": "the four plots, as .svg or .png",
    "report": "a self-contained HTML report",
    "script": "a Python script that repeats the comparison",
    "model": "each reduced model, as .mat, .npz, .zip (Matrix Market), .py, .m or .c",
}


def _number(low: float, high: float, whole: bool = False) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return number("it", text, (low, high), whole)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _listing(title: str, options: Mapping[str, type[Options]]) -> str:
    return f"{title}\n" + "".join(f"  {name:17} {', '.join(each.declared())}\n" for name, each in options.items())


def _add_workers(parser: argparse.ArgumentParser, nested: bool) -> None:
    def default(value: Any) -> Any:
        return argparse.SUPPRESS if nested else value  # so that these may stand before or after the command

    group = parser.add_argument_group("workers")
    group.add_argument(
        "--workers",
        type=_number(1, 256, True),
        metavar="N",
        default=default(None),
        help="worker processes (default: the cores, at most 4)",
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", default=default(None), help="run the jobs on this Dask cluster"
    )
    group.add_argument(
        "--time-limit",
        type=_number(0.1, 1e7),
        metavar="SECONDS",
        default=default(JobLimits.seconds),
        help=f"of one job (default: {JobLimits.seconds:g})",
    )
    group.add_argument(
        "--memory-limit",
        type=_number(0.2, 1e4),
        metavar="GB",
        default=default(JobLimits.memory / 1e9),
        help=f"of one worker (default: {JobLimits.memory / 1e9:g})",
    )


def _add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        help="a benchmark, an entry of the gallery, typed equations (.eq), a model file, its folder or a table, "
        "each optionally with :name=value,...; or a study file",
    )
    parser.add_argument(
        "--method",
        action="append",
        metavar="NAME[:OPTION=VALUE,...]",
        help="may be repeated; r=N gives it an order of its own",
    )
    parser.add_argument(
        "--order",
        "-r",
        metavar="R",
        help="order of the reduced models (default: the smallest at which auto reaches 1 %%, or the model's own)",
    )
    parser.add_argument("--grid", metavar="K", help="short for the model's option grid=K")
    parser.add_argument("--reynolds", metavar="RE", help="short for a flow's option reynolds=RE")
    parser.add_argument(
        "--like",
        action="append",
        metavar="FORMULA",
        help="or a CSV file; once per input: the models are made for inputs like this (default: the model's own "
        "range or example, or else --input)",
    )
    parser.add_argument("--like-t-end", metavar="T", help="the end time that the models are made for")
    parser.add_argument(
        "--input", action="append", metavar="FORMULA", help="or a CSV file; once per input: it tests the models"
    )
    parser.add_argument("--t-end", metavar="T", help="end time of the test")
    parser.add_argument("--amplitude", metavar="A", help="a factor on the test inputs")
    parser.add_argument("--measure", choices=MEASURES, help="of the error (default: relative)")


def _add_sharing(publish: argparse.ArgumentParser, grade: argparse.ArgumentParser) -> None:
    publish.add_argument(
        "folder", type=Path, help="where index.html goes; or a study file, whose page goes to a folder of its name"
    )
    grade.add_argument("folder", type=Path, help="holds the students' answer sheets")
    for parser in (publish, grade):
        parser.add_argument(
            "--lessons", type=Path, metavar="DIR", default=argparse.SUPPRESS, help="default: the built-in course"
        )
    publish.add_argument("--study", type=Path, metavar="FILE", help="publish this study in place of a course")
    publish.add_argument(
        "--control",
        action="append",
        default=[],
        metavar="NAME",
        help="of a study's page, such as order, amplitude, bt.gamma or model.viscosity; may be repeated",
    )
    publish.add_argument("--title", default="", help="the heading of the pages")
    publish.add_argument(
        "--settings",
        type=_number(1, 10_000, True),
        metavar="N",
        help="most combinations of the controls' values in one step (default: 60; for a study 240)",
    )
    publish.add_argument(
        "--seconds",
        type=_number(0, 1e7),
        metavar="S",
        help="after which a step gets no further values (default: 20; for a study 120)",
    )
    grade.add_argument("--save-scores", type=Path, metavar="PATH", help="write the table here, and do not print it")


def _version() -> str:
    try:
        return version("qbviz")
    except PackageNotFoundError:
        return "(not installed)"


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "qbviz",
        description="Model order reduction of quadratic-bilinear systems. Without a command, serves the dashboard.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"qbviz {_version()}")
    parser.add_argument("--port", type=_number(0, 65535, True), metavar="N", help="default: 5006, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--lessons", type=Path, metavar="FOLDER", help="show the lessons in this folder")
    group = parser.add_argument_group("opening to a network")
    group.add_argument(
        "--host", default="127.0.0.1", metavar="ADDRESS", help="listen here (default: this machine only)"
    )
    group.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="[https://]NAME[:PORT]",
        help="a name under which browsers reach the server; others are refused; may be repeated",
    )
    group.add_argument("--prefix", default="", metavar="/PATH", help="serve below this path, as behind a proxy")
    group.add_argument("--password", help="ask visitors for this; QBVIZ_PASSWORD keeps it out of the process list")
    _add_workers(parser, nested=False)

    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    known = _listing("methods and their options:", {name: method.options for name, method in METHODS.items()})
    known += _listing("\nbenchmarks and their options:", {name: each.parameters for name, each in BENCHMARKS.items()})
    known += "\nthe gallery of typed equations:\n" + "".join(f"  {name}\n" for name in gallery())

    def command(name: str, summary: str, epilog: str = "") -> argparse.ArgumentParser:
        found = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        found.add_argument("--json", action="store_true", help="print JSON")
        _add_workers(found, nested=True)
        return found

    compare = command("compare", "print the scoreboard of one study", known)
    _add_study(compare)
    compare.add_argument(
        "--worst-input",
        action="store_true",
        help="also search the range that each model is made for, for the input on which it does worst",
    )
    for kind, what in SAVED.items():
        compare.add_argument(f"--save-{kind}", type=Path, metavar="PATH", help=f"write {what}")
    compare.add_argument(
        "--with-check",
        action="store_true",
        help="save a result of auto with the second model that tells its error",
    )
    sweep = command("sweep", "repeat a study over one or two variables", known)
    _add_study(sweep)
    sweep.add_argument(
        "--vary",
        action="append",
        metavar="NAME[=VALUES]",
        help=f"{', '.join(VARIABLES)}; such as order=2..20:2 (a step), gamma=1e-4..1:9 (a count) or nodes=15,30,60",
    )
    sweep.add_argument("--save-scores", type=Path, metavar="PATH", help="write the points, as CSV")
    reproduce = command("reproduce", "recompute the papers' experiments")
    reproduce.add_argument("name", nargs="?", help="default: all of them")
    reproduce.add_argument("--list", action="store_true", help="list the experiments")
    reproduce.add_argument(
        "--data",
        type=Path,
        default=Path(),
        metavar="PATH",
        help="iss.mat or build.mat, or their folder (default: this one)",
    )
    _add_sharing(
        command("publish", "write the course, or one study, as pages that need no server"),
        command("grade", "recompute a folder of answer sheets into one CSV table"),
    )
    return parser

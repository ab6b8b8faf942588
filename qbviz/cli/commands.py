"""Runs a command of the command line. The commands compare, sweep and reproduce are here."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numerics.errors import InputError
from numerics.io.disk import write_atomically
from numerics.io.questions import Ambiguous, refusal
from qbviz.cli.parser import SAVED
from qbviz.course.experiments import Experiment, experiments, find_experiment, findings
from qbviz.services import Services, make_engine
from qbviz.study.comparison import Comparison
from qbviz.study.formats import to_fields
from qbviz.study.local import file_model, local_study, split_path
from qbviz.study.made_for import fixed
from qbviz.study.results import Results
from qbviz.study.study import Study
from qbviz.study.sweep import Range, Sweep, SweepResults, parse_range
from qbviz.study.worst import has_worst_input, worst_input_job
from qbviz.views.context import Context
from qbviz.views.exports import MODEL_FORMATS, identifier, model_export, study_export
from qbviz.views.items import Table
from qbviz.views.text import scores
from qbviz.views.text.markup import printable, table_text
from qbviz.views.text.published import disagreement, published_records, published_table, source_note
from qbviz.views.text.scores import sweep_records, sweep_table
from qbviz.views.text.spreadsheets import records_csv
from qbviz.workers.batch import JobState
from qbviz.workers.pool import JobLimits


def start_services(options: Namespace) -> Services:
    return Services(
        make_engine(options.workers, options.scheduler, JobLimits(options.time_limit, 1e9 * options.memory_limit))
    )


def run(options: Namespace) -> None:
    shared = start_services(options)
    try:
        {"compare": _compare, "sweep": _sweep, "reproduce": _reproduce}.get(options.command, _share)(options, shared)
    except Ambiguous as error:
        path, given = split_path(getattr(options, "model", "FILE"))
        answers = [f"{each.option}={each.example or '…'}" for each in error.questions]
        example = f"{path}:{','.join(filter(None, [given, *answers]))}"
        raise InputError(f"{error} Options follow the file's name, as in {example}") from None
    finally:
        shared.engine.close()


def _share(options: Namespace, shared: Services) -> None:
    from qbviz.cli.sharing import COMMANDS  # it loads Panel, which the other commands do without

    COMMANDS[options.command](options, shared)


def _print(options: Namespace, table: Table, data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False) if options.json else table_text(table), flush=True)


def _study(options: Namespace, shared: Services) -> tuple[Study, Comparison]:
    keys = ("order", "input", "t_end", "amplitude", "measure", "like", "like_t_end")
    fields = {"methods": options.method} | {key: getattr(options, key) for key in keys}
    comparison = Comparison(shared.engine, files=shared.store.lookup(""))
    study = local_study(options.model, fields, shared.store, describe=comparison.describe)
    for name in ("grid", "reynolds"):
        if (value := getattr(options, name)) is not None:
            study = replace(study, model=study.model.given(**{name: value}))
    return comparison.with_usual_methods(study), comparison


def _format(path: Path, known: Any) -> str:
    if path.suffix[1:].lower() not in known:
        raise InputError(f"{path.name} must end in {' or '.join(f'.{ending}' for ending in known)}.")
    return path.suffix[1:].lower()


def _worst_inputs(comparison: Comparison, results: Results) -> dict[int, JobState]:
    """The finished search for each row that has a model, by the row's index."""
    plan = comparison.plan
    jobs = {k: job for k, row in enumerate(results.rows) if plan and (job := worst_input_job(plan, k, row))}
    return comparison.batch.finish(lambda ask: {k: ask(job) for k, job in jobs.items()})


def _compare(options: Namespace, shared: Services) -> None:
    paths: dict[str, Path] = {kind: path for kind in SAVED if (path := getattr(options, f"save_{kind}"))}
    # Checked before the work, so that a slip of the pen does not waste it.
    formats = {
        kind: _format(paths[kind], known)
        for kind, known in (("figure", ("svg", "png")), ("model", MODEL_FORMATS))
        if kind in paths
    }
    study, comparison = _study(options, shared)
    if options.with_check and "model" not in paths:
        raise InputError("--with-check adds to the files of --save-model. Give that too.")
    results = comparison.finish(study)
    if options.with_check and results.rows and all(row.entry.method != "auto" for row in results.rows):
        raise InputError("Only a result of auto has a second model for --with-check. Add --method auto.")
    if results.reference is None or results.info is None:
        raise refusal(results.problem, results.questions)
    info = results.info
    if options.worst_input and not has_worst_input(info):
        raise InputError("--worst-input needs a model that has inputs and can be simulated in time.")
    given = (flag for flag in ("input", "like") if getattr(options, flag) and info.domain != "time")
    unused = tuple(f"--{flag}, since there is no time simulation" for flag in given)
    lines = [f"Read: {text}" for text in info.read if info.order is None]
    lines += [f"Assumed: {text}" for text in info.assumed]
    lines += [f"Note: {text}" for text in info.remarks if not any(text in line for line in lines)]
    lines += [f"Warning: {text}" for text in info.warnings]
    if ignored := info.ignored + unused:
        lines.append(f"Ignored: {'; '.join(ignored)}")
    if results.outside:
        lines.append("Note: --input and --t-end only test the models. --like and --like-t-end rebuild them.")
    for line in lines:
        print(printable(line).strip(), file=sys.stderr)
    model = {"order": info.order, "kind": info.kind, "about": info.about or None}
    model |= {key: getattr(info, key) for key in ("read", "assumed", "ignored", "remarks", "warnings")}
    worst = _worst_inputs(comparison, results) if options.worst_input else {}
    records = scores.records(results)
    for index, state in worst.items():
        records[index]["worst_input"] = scores.worst_record(state)
    _print(
        options,
        scores.scoreboard(results),
        {
            "study": to_fields(results.study),
            "model": model,
            "problem": results.problem or None,
            "note": results.reference.excitation.note or None,
            "made_for": scores.range_record(results.limits),
            "outside": results.outside or None,
            "results": records,
        },
    )
    if worst and not options.json:
        print("\n" + table_text(scores.worst_table(results, worst)), flush=True)

    context = Context(results, comparison.plan)
    jobs = {path: study_export(context, formats.get(kind, kind)) for kind, path in paths.items() if kind != "model"}
    failures = []
    for index, row in enumerate(results.rows if "model" in paths else ()):
        path = paths["model"]
        if len(results.rows) > 1:
            variant = f"_{row.variant + 1}" if row.variant else ""
            path = path.with_stem(f"{path.stem}_{identifier(row.entry.method)}{variant}")
        try:
            check = options.with_check and row.entry.method == "auto"
            jobs[path] = model_export(context, index, formats["model"], identifier(path.stem), check)[1]
        except InputError as error:
            failures.append(f"{path.name}: {error}")
    states = comparison.batch.finish(lambda ask: list(map(ask, jobs.values())))
    for path, state in zip(jobs, states, strict=True):
        if state.failure:
            failures.append(f"{path.name}: {state.failure}")
        else:
            write_atomically(path, state.value)
            print(f"Wrote {path}", file=sys.stderr)
    if failures:
        raise InputError("Not written: " + " ".join(failures))


def _swept(shared: Services, study: Study, ranges: tuple[Range, ...]) -> SweepResults:
    sweep = Sweep(shared.engine, study, ranges, files=shared.store.lookup(""))
    while not (results := sweep.poll()).done:
        if sys.stderr.isatty():
            print(f"{results.finished} of {len(results.points)} points", end="\r", file=sys.stderr)
        sweep.batch.wait(0.5)
    if results.problem:
        raise InputError(results.problem)
    return results


def _sweep(options: Namespace, shared: Services) -> None:
    ranges = tuple(map(parse_range, options.vary or ["order"]))
    study, comparison = _study(options, shared)
    if study.model.digest:
        comparison.describe(study)  # a file's open questions come before the work
    results = _swept(shared, study, ranges)
    data = {
        "study": to_fields(fixed(study, results.info) if study.like and results.info else study),
        "vary": {r.variable: r.values for r in ranges},
        "results": sweep_records(results),
    }
    _print(options, sweep_table(results), data)
    if options.save_scores:
        write_atomically(options.save_scores, records_csv(sweep_records(results)))


def _one_experiment(experiment: Experiment, data: Path, shared: Services) -> tuple[Table, dict[str, Any]]:
    path = data / experiment.file if data.is_dir() else data
    try:
        study = experiment.study_for(
            file_model(str(path), shared.store, "") if experiment.file and path.is_file() else None
        )
    except InputError as error:
        raise InputError(f"{error} Name it or its folder with --data.") from None
    texts = ("name", "title", "source", "reported", "stated", "inferred", "differs", "ruled_out", "remark")
    about = {key: getattr(experiment, key) for key in texts}
    about["study"] = to_fields(study)
    comparison = Comparison(shared.engine, files=shared.store.lookup(""))
    if experiment.show == "sweep":
        if experiment.file:
            experiment.check_file(study.model, comparison.describe(study))
        results = _swept(shared, study, experiment.ranges)
        about["results"] = sweep_records(results)
        note = f"{source_note(experiment)} {disagreement(experiment)}".strip()
        return replace(sweep_table(results), title=experiment.title, note=note), about
    table = comparison.batch.finish(partial(findings, experiment, study, comparison.files))
    return published_table(experiment, table), about | {"results": published_records(table)}


def _reproduce(options: Namespace, shared: Services) -> None:
    if options.list:
        rows = tuple((name, each.title, each.file and f"needs {each.file}") for name, each in experiments().items())
        return _print(
            options, Table("Experiments", (), rows), [{"name": name, "title": title} for name, title, _ in rows]
        )
    if options.name:
        return _print(options, *_one_experiment(find_experiment(options.name), options.data, shared))
    everything, folder = [], options.data if options.data.is_dir() else options.data.parent
    for experiment in experiments().values():
        try:
            table, data = _one_experiment(experiment, folder, shared)
        except InputError as error:
            table = Table(experiment.title, (), (), f"Skipped. {error}")
            data = {"name": experiment.name, "skipped": str(error)}
        everything.append(data)
        if not options.json:
            print(table_text(table), end="\n\n\n", flush=True)
    if options.json:
        _print(options, Table("", (), ()), everything)

"""From a study and its model's description to jobs, with every default filled in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from numerics.errors import InputError
from numerics.methods import METHODS
from numerics.options import AUTO
from qbviz.study.files import Lookup, signal_file
from qbviz.study.formats import table_answers
from qbviz.study.jobs import Example, Excite, Frequencies, Norm, Prepare, ReadSignal, Reduce, Reference, Respond
from qbviz.study.models import Build, ModelInfo
from qbviz.study.study import MethodEntry, ModelSpec, Pairs, Study
from qbviz.workers.job import Given, Job


def _content(name: str, digest: str, files: Lookup) -> Given:
    content = files(digest)
    if content is None:
        raise InputError(f"This study uses the file {name}, which is not here. Load that file; the settings are kept.")
    return Given(f"{sorted(content)} {digest}", content)


def build_job(model: ModelSpec, files: Lookup) -> Build:
    if model.digest:
        return Build(model, _content(model.name, model.digest, files))
    if model.text:
        return Build(model.given(about=None) if model.about == "initial" else model)
    return Build(
        model.given(**{name: p.default for name, p in model.options.declared().items()} | dict(model.parameters))
    )


def completed(study: Study, info: ModelInfo) -> Study:
    """The study with the model's defaults for methods, order, inputs and end time."""
    setup = info.setup
    return replace(
        study.opened(info.opening),
        order=study.order or min(setup.order, info.order or setup.order),
        inputs=study.inputs + setup.inputs[0][len(study.inputs) :],
        t_end=study.t_end or setup.t_end,
    )


def all_options(entry: MethodEntry, info: ModelInfo) -> dict[str, str]:
    return dict(info.settings.get(entry.method, ())) | dict(entry.options)


@dataclass(frozen=True)
class EntryJobs:
    """The jobs of one entry, or the reason why it has none."""

    entry: MethodEntry
    obstacle: str = ""
    reduce: Reduce | None = None
    respond: Respond | None = None
    norm: Norm | None = None


@dataclass(frozen=True)
class Plan:
    study: Study  # completed
    info: ModelInfo
    build: Build
    reference: Reference
    lines: tuple[EntryJobs, ...]

    def jobs(self) -> Iterator[Job]:
        yield self.reference
        yield from (job for line in self.lines for job in (line.respond, line.norm) if job is not None)


def make_plan(study: Study, info: ModelInfo, files: Lookup) -> Plan:
    study, build = completed(study, info), build_job(study.model, files)
    excite: Job = Frequencies(build)
    if info.domain == "time":
        if len(study.inputs) != len(info.setup.input_names):
            raise InputError(
                f"The model has {len(info.setup.input_names)} input(s), but the study gives {len(study.inputs)}."
            )
        inputs = tuple(
            ReadSignal(_content(*file, files), table_answers(u)) if (file := signal_file(u)) else u
            for u in study.inputs
        )
        excite = Excite(inputs, float(study.t_end or 0), float(study.amplitude))
    lines = tuple(_line(entry, study, info, build, excite) for entry in study.entries)
    return Plan(study, info, build, Reference(build, excite), lines)


def _line(entry: MethodEntry, study: Study, info: ModelInfo, build: Build, excite: Job) -> EntryJobs:
    if entry.method in info.obstacles:
        return EntryJobs(entry, f"Does not apply to this model. {info.obstacles[entry.method]}")
    method, options, stage = METHODS[entry.method], all_options(entry, info), None
    # Defaults that follow the input are not known here.
    example, given = (
        (Example(excite), entry.options) if method.name in info.adapting else (Example(), tuple(options.items()))
    )
    if method.prepare is not None:
        kept = method.for_stage(dict(given), method.options(**method.options.checked(options, method.name)))
        stage = Prepare(build, method.name, tuple((name, str(value)) for name, value in kept.items()), example)
    reduce = Reduce(build, method.name, given, example, entry.order or study.order or 0, stage)
    norm = Norm(build, reduce, study.measure, info.shift) if study.measure in ("h2", "hinf") else None
    return EntryJobs(entry, "", reduce, Respond(reduce, excite), norm)


def optimality_settings(plan: Plan, used: Mapping[MethodEntry, Pairs] | None = None) -> tuple[float, float]:
    """γ and shift of the optimality conditions: those that the method which aims at them has, or has `used`."""
    entry = next(each for each in (*plan.study.entries, *map(MethodEntry, METHODS)) if METHODS[each.method].is_optimal)
    options = all_options(entry, plan.info) | dict((used or {}).get(entry, ()))
    known = {name: text for name, text in options.items() if text != AUTO}
    return float(known.get("gamma", 1)), float(known.get("shift", 0))


def applicable(study: Study, info: ModelInfo) -> Study:
    """Without the methods that do not apply to the model; if none is left, with its opening ones."""
    usable = tuple(entry for entry in study.entries if entry.method not in info.obstacles)
    return replace(study, entries=(usable or info.opening) if study.entries else ())

"""From a study and its model's description to jobs, with every default filled in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from numerics.errors import InputError
from numerics.methods import METHODS
from numerics.options import AUTO
from qbviz.study.files import Lookup, signal_file
from qbviz.study.formats import table_answers
from qbviz.study.jobs import (
    Example,
    Excite,
    FoundOrder,
    Frequencies,
    Norm,
    Outside,
    Prepare,
    RangeInUse,
    ReadSignal,
    Reduce,
    Reference,
    Respond,
)
from qbviz.study.made_for import fixed, made_for, padded
from qbviz.study.models import Build, ModelInfo, Poles
from qbviz.study.study import FOUND_ORDER, OWN_RANGE, MadeFor, MethodEntry, ModelSpec, Pairs, Study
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


def order_finder(study: Study, info: ModelInfo) -> int | None:
    """The index of the entry that can choose the order for all: the first that is not pinned and finds one."""
    if info.states_order:
        return None
    able = (e.order is None and e.finds_order and e.method not in info.obstacles for e in study.entries)
    return next((index for index, is_able in enumerate(able) if is_able), None)


def completed(study: Study, info: ModelInfo) -> Study:
    """The study with the model's defaults for methods, order, inputs, end time and what the models are made for.

    The order stays None if a method is to choose it.
    """
    study = study.opened(info.opening)
    study = study if study.like is None else fixed(study, info)
    is_sought = study.like is not None and order_finder(study, info) is not None
    return replace(
        study,
        order=study.order or (None if is_sought else info.default_order),
        inputs=padded(study.inputs, info),
        t_end=study.t_end or info.setup.t_end,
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
    """`limits` is what the models are made for, unless that is left to stored settings or there is no simulation.

    `order` is that of the entries which have none and choose none.
    """

    study: Study  # completed
    info: ModelInfo
    build: Build
    reference: Reference
    lines: tuple[EntryJobs, ...]
    limits: RangeInUse | None
    order: int

    @property
    def search(self) -> FoundOrder | None:
        """The job that gives the order, if the study leaves that to a method."""
        index = None if self.study.order else order_finder(self.study, self.info)
        reduce = None if index is None else self.lines[index].reduce
        return FoundOrder(reduce) if reduce else None

    @property
    def outside(self) -> Outside | None:
        """The job that says whether the test input leaves `limits`, if some entry depends on those."""
        follows = (entry.method in self.info.adapting and entry.like is None for entry in self.study.entries)
        return Outside(self.limits, self.reference.excite) if self.limits and any(follows) else None

    def jobs(self) -> Iterator[Job]:
        yield self.reference
        yield from (job for line in self.lines for job in (line.respond, line.norm) if job is not None)

    def remarks(self) -> list[Job]:
        """The jobs for what a page says besides the rows."""
        return [job for job in (Poles(self.build), self.limits, self.outside, self.search) if job is not None]


def _excite(like: MadeFor, info: ModelInfo, files: Lookup, field: str) -> Excite:
    inputs, count = padded(like.inputs, info), len(info.setup.input_names)
    if len(inputs) != count:
        raise InputError(f"The model has {count} input(s), but {field} gives {len(inputs)}.")
    signals = tuple(
        ReadSignal(_content(*file, files), table_answers(u)) if (file := signal_file(u)) else u for u in inputs
    )
    return Excite(signals, float(like.t_end or info.setup.t_end), float(like.amplitude))


def _example(like: MadeFor, info: ModelInfo, files: Lookup) -> Example | None:
    """None where the model's stored settings hold, or nothing is simulated."""
    if info.domain != "time" or (info.has_settings and like == OWN_RANGE):
        return None
    if like.inputs or like.amplitude != 1 or info.has_settings or not info.states_inputs:
        return Example(_excite(like, info, files, "like"))
    return Example(t_end=None if like.t_end == info.setup.t_end else like.t_end)


def make_plan(study: Study, info: ModelInfo, files: Lookup, found_order: int | None = None) -> Plan:
    """`found_order` is the value of the plan's `search`. Until that is known, the model's default stands in."""
    study, build = completed(study, info), build_job(study.model, files)
    excite: Job = Frequencies(build)
    if info.domain == "time":
        excite = _excite(MadeFor(study.inputs, study.t_end, study.amplitude), info, files, "the study")
    like, order = made_for(study, info), study.order or found_order or info.default_order

    def line(entry: MethodEntry) -> EntryJobs:
        chooses = entry.order == FOUND_ORDER or (entry.finds_order and not (entry.order or study.order))
        example = _example(entry.like or like, info, files)
        return _line(entry, None if chooses else entry.order or order, info, build, excite, example, study.measure)

    limits = RangeInUse(build, example) if (example := _example(like, info, files)) else None
    return Plan(study, info, build, Reference(build, excite), tuple(map(line, study.entries)), limits, order)


def _line(
    entry: MethodEntry,
    order: int | None,
    info: ModelInfo,
    build: Build,
    excite: Job,
    example: Example | None,
    measure: str,
) -> EntryJobs:
    if entry.method in info.obstacles:
        return EntryJobs(entry, f"Does not apply to this model. {info.obstacles[entry.method]}")
    method, options, stage = METHODS[entry.method], all_options(entry, info), None
    given = entry.options  # defaults that follow the range are not known here
    if example is None or method.name not in info.adapting:
        example, given = Example(), tuple(options.items())
    if method.prepare is not None:
        kept = method.for_stage(dict(given), method.options(**method.options.checked(options, method.name)))
        stage = Prepare(build, method.name, tuple((name, str(value)) for name, value in kept.items()), example)
    reduce = Reduce(build, method.name, given, example, order, stage)
    norm = Norm(build, reduce, measure, info.shift) if measure in ("h2", "hinf") else None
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

"""A short Python script that repeats a study with `numerics`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from numerics.benchmarks import find_benchmark
from numerics.io.assembly.options import ModelOptions
from numerics.io.tables.read import TableOptions
from numerics.methods import METHODS
from numerics.options import AUTO
from qbviz.study.files import signal_file
from qbviz.study.formats import table_answers
from qbviz.study.jobs import Example, Excite, ModelResponse, scaled
from qbviz.study.made_for import made_for, padded
from qbviz.study.plan import EntryJobs, Plan
from qbviz.study.runs import ScoringOptions
from qbviz.study.study import SKIPPED_TIMES, PartOptions

# Every value goes through repr, so that no name or formula can become code.


def _keywords(values: Mapping[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in values.items())


def _runs(plan: Plan) -> list[str]:
    model, content = plan.study.model, plan.build.content
    names = sorted(content.value) if content else []
    path = names if len(names) > 1 and model.name in names else model.name
    number = model.answers(ScoringOptions).get("held_out")
    split = "data, data.runs[-1]" if number == 0 else f"data.split({number or ''})"
    return [f"data = nm.load({path!r}{_keywords(model.run_answers)})", f"fom, run = {split}"]


def _model(plan: Plan) -> list[str]:
    model = plan.study.model
    if model.text:
        lines = [f"    {line!r}" for line in model.text.splitlines(keepends=True)]
        numbers = f", **{model.numbers!r}" if model.numbers else ""
        return ["equations = (", *lines, ")", f"fom = nm.equations(equations{numbers})"]
    if not model.digest:
        return [f"fom = nm.benchmark({model.name!r}{_keywords(model.answers(find_benchmark(model.name).parameters))})"]
    if plan.info.domain == "runs":
        return _runs(plan)
    if plan.info.order is None:
        return [f"fom = nm.load_table({model.name!r}{_keywords(model.answers(TableOptions))})"]
    lines, part = [f"fom = nm.load({model.name!r}{_keywords(model.answers(ModelOptions))})"], model.answers(PartOptions)
    if part.get("input") or part.get("output"):
        j, i = (f"{k - 1}:{k}" if k else ":" for k in (part.get("input"), part.get("output")))
        outputs = f"C=fom.C[{i}], D=fom.D[{i}, {j}], M=fom.M[{i}], offset=fom.offset[{i}]"
        lines.append(f"fom = fom.replace(B=fom.B[:, {j}], N=fom.N[{j}], {outputs})")
    if part.get("square") == "tridiagonal":
        lines.append("M = 2 * np.eye(fom.order) + np.eye(fom.order, k=1) + np.eye(fom.order, k=-1)")
        lines.append("fom = fom.replace(M=[M + old for old in fom.M] or [M] * fom.outputs)")
    return lines


def _input(text: str, amplitude: float) -> str:
    if (file := signal_file(text)) is None:
        return repr(scaled(text, amplitude))
    answers = TableOptions.checked(dict(table_answers(text)), "a table") | {"kind": "signal"}
    signal = f"nm.load_table({file[0]!r}{_keywords(answers)})"
    return signal if amplitude == 1 else f"lambda t, u={signal}: {amplitude!r} * u(t)"


def _response(plan: Plan, grid: Any, baseline: Any) -> list[str]:
    """Lines that define `respond(model)` and the full model's y."""
    study, info = plan.study, plan.info
    offset = f" - np.array({np.asarray(baseline).tolist()!r})" if np.any(baseline) else ""
    full = "fom.values[some]" if info.order is None else "respond(fom)"
    if info.domain == "runs":
        setup, full = ["some = slice(None, None, -(-len(run.t) // 2000))"], f"run.y[:, some]{offset}"
        body = f"run.replay(model.replace(x0=red.W.T @ (run.x[:, 0] - red.origin))).y[:, some]{offset}"
    elif info.domain == "time":
        inputs = ", ".join(_input(text, study.amplitude) for text in study.inputs)
        setup = [f"t = np.linspace(0, {study.t_end!r}, {len(grid)})", f"u = [{inputs}]"]
        body = f"nm.simulate(model, u, t).y{offset}"
    elif info.order is not None:
        setup = [f"omega = np.geomspace({float(grid[0])!r}, {float(grid[-1])!r}, {len(grid)})"]
        body = "model.transfer_function(1j * omega)"
    else:
        setup = ["some = slice(None, None, -(-len(fom.values) // 2000))"]
        body = "model.transfer_function(1j * fom.omega[some])"
        if info.domain == "impulse":
            setup.append("t, i, j = np.ix_(fom.t[some], range(fom.outputs), range(fom.inputs))")
            body = "nm.sampler(model).kernel('B', [t], [j], i)"
    return [*setup, f"\n\ndef respond(model):\n    return {body}\n\n", f"y = {full}"]


def _run(plan: Plan, line: EntryJobs) -> str:
    """The method, the order and the options of one entry."""
    study, entry, like = plan.study, line.entry, ""
    checked = METHODS[entry.method].options.checked(dict(entry.options), "")
    options = {name: AUTO if value is None else value for name, value in checked.items()}
    options |= {"about": study.model.about} if study.model.about else {}
    example = line.reduce.example if line.reduce else Example()
    if isinstance(excite := example.excite, Excite):
        inputs = padded((entry.like or made_for(study, plan.info)).inputs, plan.info)
        like = f' | {{"like": [{", ".join(_input(text, excite.amplitude) for text in inputs)}]}}'
    if t_end := excite.t_end if isinstance(excite, Excite) else example.t_end:
        options.setdefault("t_end", t_end)
    order = line.reduce.order if line.reduce else entry.order or plan.order
    return f"    ({entry.method!r}, {order}, {options!r}{like}),"


def script(plan: Plan, full: ModelResponse) -> str:
    """The script's text. `full` is the full model's response in the study."""
    study, is_local = plan.study, plan.info.domain == "frequency" and plan.info.order is not None
    error = {
        "relative": f"nm.relative_error(y, respond(red.rom){', omega' if is_local else ''})",
        "maximum": "abs(y - respond(red.rom)).max() / abs(y).max()",
        "h2": f"nm.h2_error(fom, red.rom, shift={plan.info.shift!r})",
        "hinf": "nm.hinf_error(fom, red.rom)",
    }.get(study.measure)
    if study.measure in SKIPPED_TIMES:
        axes = "" if plan.info.domain == "time" else ".T"  # samples have their times or frequencies first
        error = f"nm.pointwise_error(y{axes}, respond(red.rom){axes}, skip={SKIPPED_TIMES[study.measure]})"
    sizes = []
    if is_local and study.measure == "maximum":
        sizes = [
            "from numerics.analysis.errors import local_size",
            "",
            "size = local_size(omega, y.reshape(len(y), -1).T)[:, None, None]",
        ]
        error = "(abs(y - respond(red.rom)) / size).max() / (abs(y) / size).max()"
    runs = [_run(plan, line) for line in plan.lines]
    loop = [
        *sizes,
        "for method, order, options in [",
        *runs,
        "]:",
        "    try:",
        "        red = nm.reduce(fom, method, order=order, **options)",
        f"        print(method, red.rom.order, {error}, *red.notes)",
        "    except nm.InputError as error:",
        "        print(method, error)",
    ]
    response = _response(plan, full.excitation.grid, full.baseline)
    return "\n".join(["import numpy as np", "", "import numerics as nm", "", *_model(plan), *response, *loop, ""])

"""Answer sheets against the lessons: predictions are looked up, and challenges are computed again."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from numerics.errors import InputError
from numerics.io.disk import named_os_errors
from numerics.options import number
from qbviz.course.progress import FORMAT, MAX_BYTES, Answer, AnswerSheet, keyed_steps, lesson_numbers, read_sheet
from qbviz.course.steps import Lesson, Scene, Step
from qbviz.publishing.headless import HeadlessState
from qbviz.services import Services
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.formats import strictly
from qbviz.study.study import Study
from qbviz.views.context import Focus
from qbviz.views.plots.scene import verdict
from qbviz.views.text.markup import printable

RIGHT, WRONG, UNKNOWN = "right", "wrong", "no such choice"
SOLVED, HELPED, FAILED, REFUSED = "solved", "solved after seeing the solution", "not solved", "not accepted"
_FREED: dict[str, dict[str, Any]] = {
    "order": {"order": None},
    "input": {"inputs": ()},
    "t_end": {"t_end": None},
    "amplitude": {"amplitude": 1.0},
}


@dataclass(frozen=True)
class GradedStep:
    """A step that can be marked. `label` is such as 5.2."""

    label: str
    key: tuple[str, str, int]
    step: Step


def _tasks(lessons: Mapping[str, Lesson]) -> Iterator[GradedStep]:
    numbers = lesson_numbers(lessons)
    for name, lesson in lessons.items():
        for k, (step, repeat) in enumerate(keyed_steps(lesson), 1):
            if step.choices or step.goal:
                yield GradedStep(f"{numbers[name]}.{k}", (name, step.title, repeat), step)


def _fixed_part(study: Study, controls: Sequence[str]) -> Study:
    """The study without all that these controls can change."""

    def kept(owner: str, pairs: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
        return tuple(pair for pair in pairs if f"{owner}.{pair[0]}" not in controls)

    entries = tuple(
        replace(entry, options=kept(entry.method, entry.options)) if study.live(entry.method) == i else entry
        for i, entry in enumerate(study.entries)
    )
    model = replace(study.model, parameters=kept("model", study.model.parameters))
    freed = {key: value for name in controls for key, value in _FREED.get(name, {}).items()}
    return replace(study, model=model, entries=entries, **freed)


def _is_reachable(study: Study, terms: int, start: Scene, controls: Sequence[str]) -> bool:
    if study.like is None:  # a sheet from before the lesson had version 3
        study = replace(study, like=start.study.like)
    if start.editor and study.model.text:  # a text brings its own inputs and end time
        study = replace(study, model=start.study.model, inputs=start.study.inputs, t_end=start.study.t_end)
        study = replace(study, like=start.study.like)
    same_terms = "terms" in controls or terms == start.terms
    return same_terms and _fixed_part(study, controls) == _fixed_part(start.study, controls)


def _challenge(state: HeadlessState, step: Step, answer: Answer) -> tuple[str, str]:
    """The mark, and the reason for it."""
    if answer.study is None:
        return "", ""
    scene = step.revealed or step.scene
    try:
        study = strictly(answer.study)
        terms = number("terms", scene.terms if answer.terms is None else answer.terms, (1, MAX_TERMS), whole=True)
    except InputError as error:
        return REFUSED, str(error)
    is_own = _is_reachable(study, terms, scene, scene.controls)
    if not (is_own or (step.solution and _is_reachable(study, terms, step.solution, scene.controls))):
        return REFUSED, "The study differs from the step's in something that its controls cannot change."
    state.setting = study, Focus(terms=terms)
    judged = state.finished(partial(verdict, step))
    mark = FAILED if not judged.solved else SOLVED if is_own and not answer.solution_shown else HELPED
    return mark, f"{judged.text} {state.results.problem}".strip()


def _prediction(step: Step, answer: Answer) -> str:
    marks = {text: RIGHT if is_right else WRONG for text, is_right in step.choices}
    return "" if answer.prediction is None else marks.get(answer.prediction, UNKNOWN)


def _record(sheet: AnswerSheet, problem: str, tasks: Sequence[GradedStep], state: HeadlessState) -> dict[str, Any]:
    answers = {(each.lesson, each.step, each.repeat): each for each in reversed(sheet.answers)}  # the first counts
    marks, counts = dict[str, str](), Counter[str]()
    for task in tasks:
        answer = answers.pop(task.key, Answer("", ""))
        if task.step.choices:
            marks[f"{task.label} prediction"] = mark = _prediction(task.step, answer)
            counts[mark] += 1
        if task.step.goal:
            mark, reason = _challenge(state, task.step, answer)
            marks |= {f"{task.label} challenge": mark, f"{task.label} result": reason}
            counts[mark] += 1
    strays = [each for each in answers.values() if each.study is not None or each.prediction not in (None, "Reveal")]
    faults = {
        "claimed solution(s) did not hold.": counts[FAILED] + counts[REFUSED],
        "prediction(s) are not among today's choices.": counts[UNKNOWN],
        "answer(s) belong to no step of these lessons; see --lessons.": len(strays),
    }
    problems = " ".join([problem, *(f"{count} {what}" for what, count in faults.items() if count)]).strip()
    totals = {
        "predictions right": counts[RIGHT],
        "predictions made": counts[RIGHT] + counts[WRONG],
        "predictions asked": sum(bool(task.step.choices) for task in tasks),
        "challenges solved": counts[SOLVED],
        "challenges solved after seeing the solution": counts[HELPED],
        "challenges set": sum(bool(task.step.goal) for task in tasks),
    }
    about = {"name": sheet.name, "saved": sheet.saved}
    return about | (dict.fromkeys(totals) if problem else totals) | {"problems": problems} | marks


def _sheets(folder: Path) -> Iterator[tuple[str, AnswerSheet, str]]:
    """The name of each file, its sheet, and why that is empty. Learning platforms make a folder per student."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if not path.is_file() or any(part.startswith(".") for part in name.parts):
            continue
        try:
            with named_os_errors("read", path), path.open("rb") as stream:
                data = stream.read(MAX_BYTES + 1)
            if path.suffix.lower() == ".json" or (FORMAT.encode() in data[:200] and data.lstrip().startswith(b"{")):
                yield name.as_posix(), read_sheet(data), ""
        except InputError as error:
            yield name.as_posix(), AnswerSheet(), str(error)


def _printable(value: Any) -> Any:
    return "\n".join(map(printable, value.split("\n"))) if isinstance(value, str) else value


def grade(folder: Path, lessons: Mapping[str, Lesson], shared: Services) -> list[dict[str, Any]]:
    """One record per sheet, all with the same keys. A file that cannot be read gets one too, which says why."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Name the folder that holds the answer sheets.")
    if not (sheets := list(_sheets(folder))):
        raise InputError(f"{folder} holds no answer sheets. They are the .json files that the course map gives.")
    tasks, state, numbers = list(_tasks(lessons)), HeadlessState(shared, ""), lesson_numbers(lessons)
    noted = [name for name in lessons if any(sheet.notes.get(name) for _, sheet, _ in sheets)]
    records = (
        {"file": file}
        | _record(sheet, problem, tasks, state)
        | {f"notes on lesson {numbers[name]}": sheet.notes.get(name, "") for name in noted}
        for file, sheet, problem in sheets
    )
    return [{key: _printable(value) for key, value in record.items()} for record in records]

"""Lessons: Markdown files with their studies inside. docs/teaching.md describes the format.

Where a function reads the `body` of a fenced block, `start` is the number of the line before it.
"""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from numerics.errors import InputError, unknown
from numerics.expressions.formula import parse
from numerics.methods import METHODS, find_method
from numerics.options import number
from qbviz.course.claims import QUANTITIES, Claim, parse_claims, row_index
from qbviz.course.glossary import GlossaryEntry, built_in_glossary, is_glossary, parse_glossary
from qbviz.course.steps import PICTURES, Lesson, Scene, Step
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.formats import strictly
from qbviz.study.study import OWN_RANGE, Study
from qbviz.study.sweep import check_sweep, parse_range

CONTROLS = ("order", "input", "amplitude", "t_end", "terms")


class LineError(Exception):
    """(line, what is wrong there)."""


def checked_control(name: Any, study: Study) -> str:
    owner, dot, option = str(name).partition(".")
    if not dot:
        if name not in CONTROLS:
            raise unknown("control", name, (*CONTROLS, "METHOD.OPTION", "model.PARAMETER"))
        return str(name)
    declared = (study.model.options if owner == "model" else find_method(owner).options).declared()
    if not (study.model.may_have(option) if owner == "model" else option in declared):
        raise unknown(f"option of {owner}", option, declared)
    if owner != "model" and study.live(owner) is None:
        raise InputError(f"The control {name} needs {owner} among the methods.")
    return str(name)


def read_scene(base: Scene, body: list[str], start: int, plots: Collection[str]) -> Scene:
    """`base` with the block's fields. They are applied one by one, so that a mistake has a line."""
    try:
        fields = tomllib.loads("\n".join(body))
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        raise LineError(
            start + int(at[1]) if at else start + len(body),
            f"{str(error).split(' (at')[0]}. Write key = value, with text in quotes.",
        ) from None
    scene = replace(base, claims=())
    for key in sorted(
        fields, key=lambda key: (key != "equations", key != "model", key in ("controls", "sweep", "editor"))
    ):
        value = fields[key]
        names = value if isinstance(value, list) else [value]
        try:
            if key in ("plots", "ghosts"):
                if wrong := [name for name in names if not isinstance(name, str) or name not in plots]:
                    raise unknown("plot", wrong[0], plots)
                scene = replace(scene, plots=tuple(names)) if key == "plots" else replace(scene, overlays=tuple(names))
            elif key == "picture":
                if value not in (*PICTURES, ""):
                    raise unknown("picture", value, PICTURES)
                scene = replace(scene, picture=value)
            elif key == "editor":
                if not isinstance(value, bool) or (value and not scene.study.model.text):
                    raise InputError("editor is true or false, and needs a model that is typed as equations.")
                scene = replace(scene, editor=value)
            elif key == "sweep":
                scene = replace(scene, sweep=parse_range(value) if value else None)
                if scene.sweep:
                    check_sweep(scene.study, (scene.sweep,))
            elif key == "controls":
                scene = replace(scene, controls=tuple(checked_control(name, scene.study) for name in names))
            elif key == "terms":
                scene = replace(scene, terms=number("terms", value, (1, MAX_TERMS), whole=True))
            else:
                scene = replace(scene, study=strictly({key: value}, scene.study))
                for formula in scene.study.inputs + (scene.study.like or OWN_RANGE).inputs:
                    parse(formula)
        except InputError as error:
            raise LineError(
                start + next((k for k, line in enumerate(body, 1) if line.strip().startswith(key)), 0), str(error)
            ) from None
    return replace(scene, controls=tuple(name for name in scene.controls if _still_applies(name, scene.study)))


def _still_applies(control: str, study: Study) -> bool:
    """Whether the study has the method or the parameter of a control that an earlier step has named."""
    owner, _, part = control.partition(".")
    return study.model.may_have(part) if owner == "model" else owner not in METHODS or study.live(owner) is not None


def read_claims(body: list[str], start: int, study: Study) -> tuple[Claim, ...]:
    claims, methods = [], [entry.method for entry in study.entries]
    for line, text in enumerate(body, start + 1):
        try:
            for claim in parse_claims(text) if text.strip() else ():
                claims.append(claim)
                for term in (claim.left, claim.right):
                    if term.name and QUANTITIES[term.name][0] == "method" and row_index(term.subject, methods) is None:
                        raise InputError(f"{term.subject} is not among this step's methods.")
        except InputError as error:
            raise LineError(line, str(error)) from None
    return tuple(claims)


def read_aside(base: Scene, body: list[str], start: int, plots: Collection[str]) -> Scene:
    """The scene of an aside block, which holds the lines of a study block and then claims."""
    first = next((k for k, line in enumerate(body) if re.search("[<>]|==", line)), len(body))
    scene = read_scene(base, body[:first], start, plots)
    return replace(scene, claims=read_claims(body[first:], start + first, scene.study))


VERSIONS = ("1", "2", "3")  # a lesson has the version of its studies
_PARTS = {
    "predict": ("claims",),
    "reveal": ("study", "claims"),
    "challenge": ("goal", "solution"),
    "hint": ("goal", "solution"),
}
_AROUND = ("aims", "prerequisites", "references")  # parts of the lesson, not of a step
_VERSION = re.compile(r"<!--\s*qbviz-lesson\s+(\S+)\s*-->")
_BLOCKS = ("study", "claims", "goal", "solution")


def _pieces(lines: list[str], blocks: Collection[str]) -> Iterator[tuple[int, str, Any]]:
    """(line number, kind, content): headings '#', '##' and '###', the format's fenced blocks, and lines of text."""
    numbered = enumerate(lines, 1)
    for start, line in numbered:
        if fence := re.match(r"(```+)\s*(\S*)", line):
            body = []
            for _, inner in numbered:
                if inner.strip() == fence[1]:
                    break
                body.append(inner)
            else:
                raise LineError(start, "This block is never closed with ```.")
            yield (
                (start, fence[2], body) if fence[2] in blocks else (start, "text", "\n".join([line, *body, fence[1]]))
            )
        elif heading := re.match(r"(#{1,3})\s+(.*)", line):
            yield start, heading[1], heading[2].strip()
        else:
            yield start, "text", line


def _with_text(step: Step, part: str, line: str, version: int) -> Step:
    if part == "predict" and (choice := re.match(r"[-*] \[([ xX])\] (.*)", line)):
        return replace(step, choices=(*step.choices, (choice[2], choice[1] != " ")), reasons=(*step.reasons, ""))
    if part == "predict" and version > 1 and step.choices and line[:1].isspace():
        return replace(step, reasons=(*step.reasons[:-1], f"{step.reasons[-1]} {line.strip()}".strip()))
    if part == "hint":
        return replace(step, hints=(*step.hints[:-1], (step.hints[-1] + line + "\n").lstrip()))
    name = {"": "text", "predict": "question", "reveal": "answer", "challenge": "challenge"}[part]
    changes: dict[str, Any] = {name: (getattr(step, name) + line + "\n").lstrip()}
    return replace(step, **changes)


def _with_block(step: Step, part: str, kind: str, body: list[str], start: int, plots: Collection[str]) -> Step:
    if kind == "aside":
        return replace(step, asides=(*step.asides, read_aside(step.revealed or step.scene, body, start, plots)))
    if kind not in _PARTS.get(part, ("study", "claims")):
        where = (
            "under '### Challenge'" if kind in ("goal", "solution") else "at the start of a step or under '### Reveal'"
        )
        raise LineError(start, f"A {kind} block belongs {where}.")
    current = step.revealed or step.scene
    if kind == "goal":
        return replace(step, goal=read_claims(body, start, current.study))
    if kind == "solution":
        return replace(step, solution=read_scene(current, body, start, plots))
    scene = (
        read_scene(current, body, start, plots)
        if kind == "study"
        else replace(current, claims=current.claims + read_claims(body, start, current.study))
    )
    return replace(step, revealed=scene) if part == "reveal" else replace(step, scene=scene)


def _require_complete(step: Step, line: int) -> None:
    if bool(step.question) != bool(step.answer):
        raise LineError(line, "'### Predict' and '### Reveal' come together, each with some text.")
    if step.choices and not any(right for _, right in step.choices):
        raise LineError(line, "Mark the right prediction with [x].")
    if step.hints and not (step.goal and all(step.hints)):
        raise LineError(line, "A '### Hint' needs some text, and a '### Challenge' in its step.")
    if bool(step.challenge) != bool(step.goal):
        raise LineError(line, "'### Challenge' needs some text and a goal block.")


def _version(lines: list[str]) -> int:
    for line, text in enumerate(lines, 1):
        if stated := _VERSION.fullmatch(text.strip()):
            if stated[1] not in VERSIONS:
                raise LineError(
                    line, f"This lesson has format {stated[1]}; this qbviz reads up to {VERSIONS[-1]}. Update qbviz."
                )
            return int(stated[1])
    return 1


def _opened(step: Step, part: str) -> Step:
    if part == "reveal":
        return replace(step, revealed=replace(step.scene, claims=()))
    return replace(step, hints=(*step.hints, "")) if part == "hint" else step


@lru_cache(maxsize=100)  # every page reads the folder anew
def _parse(name: str, text: str, plots: Collection[str]) -> Lesson:
    title, part, steps, starts, around = "", "", list[Step](), list[int](), dict.fromkeys(_AROUND, "")
    version = _version(text.splitlines())
    first = Scene(Study(like=OWN_RANGE if version > 2 else None))
    parts = (*_PARTS, *_AROUND) if version > 1 else ("predict", "reveal", "challenge")
    for line, kind, content in _pieces(text.splitlines(), (*_BLOCKS, "aside") if version > 1 else _BLOCKS):
        if kind == "text" and _VERSION.fullmatch(content.strip()):
            continue
        if kind == "#":
            title = content
        elif kind == "##":
            steps.append(Step(content, (steps[-1].revealed or steps[-1].scene).continued() if steps else first))
            starts.append(line)
            part = ""
        elif kind == "###" and (part := content.lower()) not in parts:
            raise LineError(line, str(unknown("part", content, [each.capitalize() for each in parts])))
        elif part in _AROUND:
            if kind not in ("text", "###"):
                raise LineError(line, f"A {kind} block belongs to a step, not under '### {part.capitalize()}'.")
            if kind == "text":
                around[part] = f"{around[part]}{content}\n".lstrip()
        elif not steps:
            if kind != "text" or content.strip():
                raise LineError(line, "Everything after the title belongs to a step. Start one with '## Its title'.")
        elif kind == "###":
            steps[-1] = _opened(steps[-1], part)
        elif kind == "text":
            steps[-1] = _with_text(steps[-1], part, content, version)
        else:
            steps[-1] = _with_block(steps[-1], part, kind, content, line, plots)
    if not title or not steps:
        raise LineError(1, "A lesson needs a '# Title' and at least one '## Step'.")
    for step, line in zip(steps, starts, strict=True):
        _require_complete(step, line)
    return Lesson(name, title, tuple(steps), version, glossary=built_in_glossary(), **around)


def _read(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path.name}, line {line}: This is not UTF-8 text. Save the file as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path.name}: cannot be read ({error.strerror}).") from None


def read_lesson(path: Path, plots: Collection[str]) -> Lesson:
    """The lesson in a Markdown file. `plots` are the names that a lesson may show."""
    try:
        return _parse(path.stem, _read(path), tuple(plots))
    except LineError as mistake:
        raise InputError(f"{path.name}, line {mistake.args[0]}: {mistake.args[1]}") from None


def read_folder(folder: Path, plots: Collection[str]) -> tuple[Mapping[str, Lesson], list[str]]:
    """The folder's lessons in the order of their file names, and the mistakes in those left out."""
    lessons, glossary, mistakes = {}, list[GlossaryEntry](), []
    for path in sorted(folder.glob("*.md"), key=lambda p: re.sub(r"\d+", lambda digits: digits[0].zfill(9), p.name)):
        if path.name.lower() != "readme.md" and not path.name.startswith("."):
            try:
                if is_glossary(text := _read(path)):
                    glossary += parse_glossary(text, path.name)
                else:
                    lessons[path.stem] = read_lesson(path, plots)
            except InputError as error:
                mistakes.append(str(error))
    return {name: replace(each, glossary=(*each.glossary, *glossary)) for name, each in lessons.items()}, mistakes

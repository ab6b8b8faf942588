"""A lesson's fenced blocks: studies and claims. `start` is the number of the line before their `body`."""

import re
import tomllib
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from numerics.errors import InputError, unknown
from numerics.expressions.formula import parse
from numerics.methods import METHODS, find_method
from numerics.options import number
from qbviz.course.claims import QUANTITIES, Claim, parse_claims, row_index
from qbviz.course.steps import PICTURES, Scene
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.formats import strictly
from qbviz.study.study import Study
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
                scene = replace(scene, plots=tuple(names)) if key == "plots" else replace(scene, ghosts=tuple(names))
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
                for formula in scene.study.inputs:
                    parse(formula)
        except InputError as error:
            raise LineError(
                start + next((k for k, line in enumerate(body, 1) if line.strip().startswith(key)), 0), str(error)
            ) from None
    usable = (
        name
        for name in scene.controls
        if name.split(".")[0] not in METHODS or scene.study.live(name.split(".")[0]) is not None
    )
    return replace(
        scene,
        controls=tuple(
            name for name in usable if not name.startswith("model.") or scene.study.model.may_have(name[6:])
        ),
    )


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
    """Lines of a study block, and then claims."""
    first = next((k for k, line in enumerate(body) if re.search("[<>]|==", line)), len(body))
    scene = read_scene(base, body[:first], start, plots)
    return replace(scene, claims=read_claims(body[first:], start + first, scene.study))

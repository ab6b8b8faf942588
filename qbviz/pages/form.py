"""Widgets as plain values, and the one Panel component that shows a tree of them.

A page says which controls it has now, and says it again after every change; form.js keeps the
elements that are still there. One component for a whole sidebar opens several times faster than
a Bokeh model per widget, and costs the server almost nothing per visitor.
"""

import base64
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import param

from numerics.errors import InputError
from numerics.io.archive import base_name
from numerics.io.limits import check_size
from numerics.options import Scale
from qbviz.panel_internals import ScriptComponent

_LOG_STOPS = (1, 2, 3, 5, 7)


@dataclass(frozen=True)
class Control:
    """A widget, whose `kind` and `look` name entries of form.js and form.css. `write` gets the new value as text, or a
    file control's files. If it raises an InputError, the reason stands under the control.
    """

    kind: str
    id: str
    label: str = ""
    value: str = ""
    write: Callable[[Any], None] | None = None
    help: str = ""
    choices: tuple[tuple[str, str], ...] = ()  # (label, value)
    children: tuple["Control", ...] = ()
    look: str = ""
    colour: str = ""
    error: str = ""
    disabled: bool = False
    place: tuple[int, ...] = ()  # the line and column of the error, in a control with several lines
    headings: tuple[tuple[str, str], ...] = ()  # (label, first value) of each group of choices
    reset: str = ""  # the label of a button that writes an empty text, if there is to be one

    def walk(self) -> Iterator["Control"]:
        yield self
        for child in self.children:
            yield from child.walk()


def choice(
    id: str, label: str, value: str, write: Callable[[str], None], choices: Mapping[str, str], **more: Any
) -> Control:
    """`choices` maps values to labels. They stand in a list box, unless `kind` is tabs or menu."""
    pairs = tuple((text, key) for key, text in choices.items())
    return Control(more.pop("kind", "choice"), id, label, value, write, choices=pairs, **more)


def switch(id: str, label: str, is_on: bool, write: Callable[[bool], None], help: str = "") -> Control:
    return Control("switch", id, label, str(is_on).lower(), lambda text: write(text == "true"), help)


def slider(
    id: str,
    label: str,
    value: str,
    write: Callable[[str], None],
    span: tuple[float, float],
    log: bool = False,
    **more: Any,
) -> Control:
    """A box for any value, and a slider for those in `span`: whole numbers, or 1, 2, 3, 5, 7, 10, … if `log`."""
    low, high = span
    if log:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        stops = [f"{x:g}" for power in powers for k in _LOG_STOPS if low <= (x := float(f"{k}e{power}")) <= high]
    else:
        stops = [str(k) for k in range(int(low), int(high) + 1)]
    return Control("slider", id, label, value, write, choices=tuple(("", stop) for stop in stops), **more)


def button(label: str, action: Callable[[], Any], **more: Any) -> Control:
    return Control("button", more.pop("id", label), label, write=lambda _: action(), **more)


def note(id: str, text: str, look: str = "small") -> Control:
    return Control("note", id, text, look=look)


def heading(text: str) -> Control:
    return note(text, text, "heading")


def group(id: str, *children: Control, look: str = "row", colour: str = "") -> Control:
    return Control("group", id, children=children, look=look, colour=colour)


def fold(id: str, label: str, children: Sequence[Control], is_open: bool = False) -> Control:
    return Control("fold", id, label, "open" if is_open else "", children=tuple(children))


def declared(id: str, parameter: param.Parameter, value: str, write: Callable[[str], None]) -> Control:
    """The control that a `param` declaration asks for."""
    label, doc = parameter.label, parameter.doc
    if isinstance(parameter, param.Selector):
        return choice(id, label, value, write, {name: name for name in parameter.objects}, help=doc)
    if isinstance(parameter, param.Boolean) and parameter.default is None:
        return choice(id, label, value, write, {"auto": "auto", "true": "yes", "false": "no"}, help=doc)
    if isinstance(parameter, param.Boolean):
        return Control("switch", id, label, value, write, doc)
    span = getattr(parameter, "softbounds", None)
    if span is None and isinstance(parameter, param.Integer) and parameter.bounds[1] <= 20:
        span = parameter.bounds
    if span is None:
        return Control("text", id, label, value, write, doc)
    return slider(id, label, value, write, span, isinstance(parameter, Scale), help=doc)


class ControlForm(ScriptComponent):
    tree = param.String("[]")  # JSON, which is far cheaper to send than lists that Bokeh must walk
    look = param.String()

    script, imports = "form.js", ("code.js",)
    css = ("form.css", "code.css")

    def __init__(self, controls: Callable[[], Sequence[Control]], look: str = "", **layout: Any) -> None:
        super().__init__(look=look, **{"sizing_mode": "stretch_width", "margin": (0, 10)} | layout)
        self._controls = controls
        self._shown: dict[str, Control] = {}
        self._refused: dict[str, tuple[str, str, str]] = {}  # id → the value it still has, what was typed, and why not
        self._incoming: dict[str, bytearray] = {}

    @property
    def has_mistakes(self) -> bool:
        return bool(self._refused)

    def refresh(self) -> None:
        controls = self._controls()
        self._shown = {each.id: each for control in controls for each in control.walk()}
        self._refused = {
            id: refusal
            for id, refusal in self._refused.items()
            if id in self._shown and self._shown[id].value == refusal[0]
        }
        self.tree = json.dumps([self._plain(control) for control in controls])

    def _plain(self, control: Control) -> dict[str, Any]:
        if control.id in self._refused:
            _, typed, reason = self._refused[control.id]
            control = replace(
                control, value=typed if control.kind in ("text", "slider") else control.value, error=reason
            )
        fields = vars(control) | {"children": [self._plain(child) for child in control.children]}
        del fields["write"]
        return fields

    def receive(self, message: Mapping[str, Any]) -> None:
        control, value = self._shown.get(message["id"]), str(message["value"])
        if control is None or control.write is None or control.disabled:
            return
        if control.kind == "file":
            return self._receive_file(control.write, message)
        self._refused.pop(control.id, None)
        try:
            is_offered = value in (key for _, key in control.choices) or (control.reset and not value)
            if control.kind not in ("choice", "tabs", "menu") or is_offered:
                control.write(value)
        except InputError as error:
            self._refused[control.id] = control.value, value, str(error)
        self.refresh()

    def _receive_file(self, write: Callable[[Any], None], message: Mapping[str, Any]) -> None:
        """Files come in acknowledged pieces, since one large message would close the connection.

        `write` gets {name: bytes}, or the InputError that ended the upload.
        """
        if "end" in message:
            files, self._incoming = {name: bytes(data) for name, data in self._incoming.items()}, {}
            return write(files) if files else None
        try:
            if "total" in message:
                self._incoming = {}
                check_size("The upload", int(message["total"]))
            else:
                name = base_name(str(message["name"]))[-200:]
                self._incoming.setdefault(name, bytearray()).extend(base64.b64decode(message["data"]))
                check_size("The upload", sum(1000 + len(data) for data in self._incoming.values()) - 1000)
        except InputError as error:
            self._incoming = {}
            write(error)
            return self.send({"more": False})
        self.send({"more": True})

"""Running a method on a model: the form that it gets, its options, its two stages, and the way back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError, ReductionError
from numerics.linalg.spectrum import estimate_spectrum
from numerics.methods.definition import Method, Reduction
from numerics.models.model import Form, Model
from numerics.models.ranges import OperatingRange
from numerics.options import AUTO, Options, number
from numerics.training.full_model import FullModel

MAX_QUADRATIC_ORDER = 300  # the reduced H has r³ entries
_NAMED_FORMS = {"original": Form.ORIGINAL, "lifted": Form.QB}  # the values of a method's option `form`
_RANGE_SETTINGS = ("amplitude", "sign", "lowest", "highest", "bandwidth", "training_input")
_ROUNDING = 1e-12  # of a pole, relative to the largest
_NOTICEABLE = 0.01  # growth within the end time, below which a pole of a marginal model is marginal too


@dataclass(frozen=True, eq=False)
class ReductionTask:
    """A method with what it works on and all its options."""

    method: Method
    fom: FullModel
    options: Options

    @property
    def stage_options(self) -> dict[str, Any]:
        """The options that `prepare` depends on."""
        return self.method.for_stage(self.options.values(), self.options)

    @property
    def default_order(self) -> int:
        return self.fom.model.stated.order or self.method.order(self.fom, self.options) or self.fom.model.default_order

    def checked_order(self, order: Any) -> int:
        r = number("The order r", order, (1, None), whole=True)
        if self.fom.has_matrices:
            model = self.fom.model
            if r > (n := max(system.order for system in (model.original, model.lifted) if system)):
                raise InputError(f"The order r = {r} exceeds the model's n = {n}. Lower r.")
            if r > MAX_QUADRATIC_ORDER and model.lifted and model.lifted.H is not None:
                raise InputError(
                    f"The reduced H of order {r} would have {r**3:,} entries. Keep r ≤ {MAX_QUADRATIC_ORDER}."
                )
        return r

    def prepare(self) -> Any:
        """The stage that does not depend on r; None for a method without one."""
        with _named_failures(self.method):
            return self.method.prepare and self.method.prepare(self.fom, self.options)

    def finish(self, stage: Any, order: int | None) -> Reduction:
        """Without an order, the method finds one if it can, and otherwise takes the default."""
        if order is None:
            order = 0 if self.method.finds_order else self.checked_order(self.default_order)
        with _named_failures(self.method):
            return self.completed(self.method.finish(self.fom, stage, order, self.options))

    def completed(self, result: Reduction) -> Reduction:
        """The result in the user's states, with the options in use and the notes that all methods share."""
        fom, values = self.fom, self.options.values() | dict(result.options)
        if fom.has_matrices:
            result = result.in_model_states(fom)
        unstable, is_alarming = _instability(fom, result.rom.poles())
        warnings = result.warnings + unstable if is_alarming else result.warnings
        notes = warnings + result.notes if is_alarming else warnings + result.notes + unstable
        stored = fom.model.stated.good_settings(self.method.name)
        if fom.has_matrices and values.get("shift") and "shift" not in stored and fom.shift:
            notes += (f"A is not stable; the shift is {values['shift']:g}.",)
        if fom.has_matrices and fom.model.instability:
            notes += (fom.model.instability,)
        if fom.has_matrices and result.origin is not None and result.origin.any():
            notes += (f"Reduced about {'the initial' if fom.model.about == 'initial' else 'a steady'} state.",)
        limits = result.details.get("range") or _stated_range(fom)
        return replace(result, notes=notes, warnings=warnings, method=self.method.name, options=values, range=limits)


def _stated_range(fom: FullModel) -> OperatingRange | None:
    """That of the caller's example or of the model's own; None if it would have to be guessed."""
    stated = fom.model.stated
    is_known = fom.example or (fom.has_matrices and stated.inputs and (fom.t_end or stated.t_end))
    return fom.range if is_known else None


def _instability(fom: FullModel, poles: Array) -> tuple[tuple[str, ...], bool]:
    """A sentence on an unstable pole, and whether it is a fault: a nonlinear model may well leave where it starts."""
    worst = poles.real.max(initial=-np.inf)
    if worst <= _ROUNDING * abs(poles).max(initial=0):
        return (), False
    if not fom.has_matrices:
        return (f"Unstable pole at Re = {worst:.3g}.",), True
    full = estimate_spectrum(fom.system.pencil)
    if not full.is_stable and worst * fom.range.t_end < _NOTICEABLE:
        return (), False
    is_inherited = bool(full.rightmost.real > worst / 2)
    like = f", where the full model has one at {full.rightmost.real:.3g}" if is_inherited else ""
    return (f"Unstable pole at Re = {worst:.3g}{like}.",), not is_inherited or fom.system.has_linear_dynamics


def _full_model(model: Model, method: Method, settings: Mapping[str, Any], example: OperatingRange | None) -> FullModel:
    """The first form of the model that the method can work on. Raises `NotApplicable` if there is none."""
    forms = (_NAMED_FORMS[settings["form"]],) if settings.get("form") in _NAMED_FORMS else method.forms
    if not (reason := model.lacks(*forms)):
        form = next(form for form in forms if model.form(form) is not None)
        fom = FullModel(model, form, example, settings.get("t_end"))
        if not (reason := method.obstacle(fom)):
            return fom
    raise NotApplicable(method.title, reason)


class NotApplicable(ReductionError):
    def __init__(self, title: str, reason: str) -> None:
        super().__init__(title, reason)
        self.title, self.reason = title, reason

    def __str__(self) -> str:
        return f"{self.title} does not apply to this model. {self.reason}"


def make_task(
    model: Model,
    method: Method,
    given: Mapping[str, Any],
    example: OperatingRange | None = None,
    t_end: float | None = None,
) -> ReductionTask:
    """Options come from those `given`, the model's good settings, the method's suggestions, and its defaults.

    `example` is the range of an input like those to come. It takes the place of a stored range.
    """
    declared = method.options.declared()
    stored = {
        name: value
        for name, value in model.stated.good_settings(method.name).items()
        if name in declared and not (example and name in _RANGE_SETTINGS)
    }
    checked = method.options.checked(given, method.name)
    if given.get("gamma") == AUTO:  # None leaves an option to the defaults, but the word overrides a stored γ
        stored.pop("gamma", None)
    known = stored | {name: value for name, value in checked.items() if value is not None}
    fom = _full_model(model, method, {"t_end": t_end} | known, example)
    return ReductionTask(method, fom, method.options(**{**method.suggest(fom, known), **known}))


@contextmanager
def _named_failures(method: Method) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # an overflow is caught where the reduced model is validated
            yield
    except np.linalg.LinAlgError as error:
        raise ReductionError(f"{method.title} broke down ({error}). Try another order or other settings.") from error

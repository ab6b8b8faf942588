"""The model: what a person picks. A benchmark, a file, a table and typed text all give one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any, cast

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError, unknown
from numerics.linalg.spectrum import estimate_spectrum
from numerics.models import defaults
from numerics.models.ranges import MAX_PERIODS, PERIODS, OperatingRange
from numerics.models.response import default_band
from numerics.models.setup import Setup
from numerics.models.steady import is_steady, steady_state
from numerics.systems.clocks import clock_rates
from numerics.systems.data.sampler import Sampler
from numerics.systems.data.trajectories import Trajectories
from numerics.systems.interface import QBSystem, System
from numerics.systems.simulation import simulate as simulation
from numerics.systems.simulation.algebraic import consistent, time_obstacle

OPERATING_POINTS = ("initial", "steady")
_WIDEST = 3e7  # of a band of frequencies, beyond which a simulation shows only one end


class Form(Enum):
    """The ways in which a model can be at hand; the value is how a sentence names it."""

    ORIGINAL = "equations that can be simulated"
    QB = "the matrices of a quadratic-bilinear form"
    SAMPLES = "samples of the response"
    TRAJECTORIES = "recorded runs"


@dataclass(frozen=True, eq=False)
class Lifting:
    """The maps between original and lifted states (states × times). `restore` is linear."""

    lift: Callable[[Array], Array]
    restore: Callable[[Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """`original` holds the equations as they were stated, and `lifted` a QB system with the same output.

    A form may be None, and `missing` can say why. `stated` is what the model's source says of its setup.
    `about` is the operating point, at which the model is linearised and reduced: its initial or a steady state.
    `coarsened(share)` gives the same equations on a grid with about this share of the points, if there is a grid.
    """

    original: System | None = None
    lifted: QBSystem | None = None
    samples: Sampler | None = None
    lifting: Lifting | None = None
    stated: Setup = field(default_factory=Setup)
    missing: Mapping[Form, str] = field(default_factory=dict)
    about: str = "initial"
    trajectories: Trajectories | None = None
    warnings: tuple[str, ...] = ()  # what may have been misread in typed equations
    check: System | None = None  # the second model that was saved with a reduced one
    coarsened: "Callable[[float], Model] | None" = None

    def __getstate__(self) -> dict[str, Any]:
        """With what was costly to derive, but without factorisations."""
        return {name: value for name, value in vars(self).items() if name not in ("memo", "linear")}

    def __repr__(self) -> str:
        return f"<model: {self._source}>"

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What methods derive from the model alone."""
        return {}

    def form(self, form: Form) -> Any:
        data = {Form.SAMPLES: self.samples, Form.TRAJECTORIES: self.trajectories}
        return {Form.ORIGINAL: self.original, Form.QB: self.lifted, **data}[form]

    @property
    def _source(self) -> Any:
        """The equations, or else the data."""
        return self.original or self.samples or self.trajectories

    def lacks(self, *forms: Form) -> str | None:
        """Why none of these forms is at hand, or None if one is."""
        if any(self.form(form) is not None for form in forms):
            return None
        if self.original is None and forms[0] in (Form.ORIGINAL, Form.QB):
            data = Form.TRAJECTORIES.value if self.trajectories else "samples"
            return f"It needs the model's matrices, and there are only {data}."
        return f"It needs {forms[0].value}. {self.missing.get(forms[0], 'This model has none.')}"

    @property
    def order(self) -> int | None:
        """The number of original states; None for data."""
        return None if self.original is None else self.original.order

    @property
    def inputs(self) -> int:
        return int(self._source.inputs)

    @property
    def outputs(self) -> int:
        return int(self._source.outputs)

    @property
    def shown(self) -> Form:
        """The form whose size and poles stand for the model's: the original, unless its good settings say otherwise."""
        return Form.QB if self.stated.good_settings("*").get("form") == "lifted" else Form.ORIGINAL

    @property
    def kind(self) -> str:
        system = self.lifted or self.original
        return system.kind if system else "data"

    @property
    def domain(self) -> str:
        """How responses are compared: in "time"; over "frequency" without simulation; as "impulse"; or on "runs"."""
        if self.original is None:
            return str(self._source.domain)
        if not self.linear.pencil.mass_is_singular:
            return "time"
        if time_obstacle(self.original.equilibrated):
            return "frequency"
        low, high = default_band(self.linear) if self.original.has_linear_dynamics else (1, 1)
        return "frequency" if high > _WIDEST * low else "time"

    @cached_property
    def instability(self) -> str:
        """A sentence if nonlinear equations rest at an unstable state other than 0, which their numbers do not show."""
        if self.original is None or self.original.has_linear_dynamics or not self.operating_point.any():
            return ""
        if self.about == "initial" and not is_steady(self.original, self.operating_point):
            return ""
        found = estimate_spectrum(self.linear.pencil)
        if found.rightmost.real <= found.blur + 1e-6 * found.slowest:
            return ""
        real, imaginary = found.rightmost.real, abs(found.rightmost.imag)
        pole = f"{real:.3g} ± {imaginary:.3g}i" if imaginary else f"{real:.3g}"
        return f"The steady state is unstable, with a pole at {pole}. Methods that follow trajectories still apply."

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a user should know before comparing anything."""
        if self.original is None or self.domain == "time":
            return (self.instability,) if self.instability else ()
        reason = time_obstacle(self.original.equilibrated) or "Its time scales lie too far apart for one simulation."
        return (f"{reason} So responses are compared over frequency.",)

    def restated(self, **changes: Any) -> "Model":
        """With these parts of its stated setup changed, and with what is known of its operating point."""
        model = replace(self, stated=replace(self.stated, **changes))
        vars(model).update({k: v for k, v in vars(self).items() if k in ("operating_point", "linear", "instability")})
        return model

    def at(self, about: str | None) -> "Model":
        """The same model with another operating point."""
        if about is not None and about not in OPERATING_POINTS:
            raise unknown("operating point", about, OPERATING_POINTS)
        if about in (None, self.about):
            return self
        return self.memo.setdefault(about, replace(self, about=str(about)))

    @cached_property
    def operating_point(self) -> Array:
        """In the original states."""
        system = self._equations
        if self.about == "initial":
            return _consistent_start(system)
        return steady_state(system, self.stated.t_end or self.at("initial").setup.t_end)

    def origin(self, form: Form) -> Array:
        """The operating point in the states of a form."""
        if form is not Form.QB or self.lifting is None:
            return self.operating_point
        return self.form(form).x0 if self.about == "initial" else self.lifting.lift(self.operating_point[:, None])[:, 0]

    def centred(self, form: Form) -> Any:
        """A form in the state x − x̄, where x̄ is the operating point."""
        key = "centred", id(self.form(form))
        if key not in self.memo:
            origin, system = self.origin(form), self.form(form)
            self.memo[key] = _centred(system, origin, self.about == "initial") if origin.any() else system
        return self.memo[key]

    @cached_property
    def linear(self) -> QBSystem:
        """The equilibrated original equations at the operating point: as they are if QB, or else linearised.

        With algebraic equations, in their proper form if they have one.
        """
        system = self.centred(Form.ORIGINAL)
        own = (system.as_qb or system.linearized(0 * system.x0)).equilibrated
        return own if own.proper is None else own.proper.as_qb or own.proper.parts.core

    @property
    def _equations(self) -> System:
        if self.original is None:
            raise InputError("This needs a model with equations, and there are only samples.")
        return self.original

    def simulate(self, u: Any, t: Any, **options: Any) -> simulation.Simulation:
        """Of the original equations, with the options of `simulation.simulate` and the model's own names."""
        names: dict[str, Any] = {"quantities": self.stated.quantities, "input_names": self.stated.input_names}
        return simulation.simulate(self._equations, u, t, **names, **options)

    def poles(self, count: int | None = None) -> Array:
        """Of the equations, linearised at the operating point."""
        return self.centred(self.shown).poles(count)

    def transfer_function(self, s: Any) -> Array:
        """Of the equations, linearised at the operating point."""
        return self.linear.transfer_function(s)

    @cached_property
    def setup(self) -> Setup:
        """The stated one, completed but for the order."""
        setup = defaults.named(self.stated, self.inputs, self.outputs, self.order)
        if setup.inputs and setup.t_end:
            return setup
        if self.original is None:
            return defaults.with_examples(setup, self._source.duration)
        return defaults.from_response(setup, self.linear)

    @cached_property
    def default_order(self) -> int:
        if self.stated.order or self.original is None:
            return self.stated.order or int(self._source.order)
        is_linear = self.original.has_linear_dynamics
        order = defaults.order_from_decay(self.linear, self.setup.t_end, is_linear, self.domain == "frequency")
        return min(order + 1, self.original.order) if clock_rates(self.original).any() else order  # t takes a state

    @property
    def range(self) -> OperatingRange | None:
        """What a saved reduced model was made for."""
        return self.stated.range

    def range_like(self, u: Any = None, t_end: float | None = None) -> OperatingRange:
        """The operating range of an example input; without one, the stated range or that of the first example."""
        t_end = t_end or self.stated.t_end or self.setup.t_end
        if u is not None:
            return OperatingRange.like(u, self.inputs, t_end)
        if self.range is not None:
            return self.range.until(t_end)
        usual = 2 * np.pi * PERIODS / t_end
        found = OperatingRange.like(self.setup.inputs[0], self.inputs, self.setup.t_end)
        if not self.stated.inputs:  # nothing is known of the sign or the pace
            found = replace(found.symmetric(), bandwidth=usual, example_jumps=True)
        bandwidth = float(np.clip(found.bandwidth, usual, usual * MAX_PERIODS / PERIODS / 2))
        return replace(found.within(self.stated.limits), t_end=t_end, bandwidth=bandwidth, is_brisk=False)


def _consistent_start(system: System) -> Array:
    """x0, or the state to which the algebraic equations make it jump while the input is 0."""
    scaled, rest = system.equilibrated, np.zeros(system.inputs)
    if system.E is None or not scaled.pencil.mass_is_singular or is_steady(scaled, scaled.x0) or time_obstacle(scaled):
        return system.x0
    return consistent(scaled, scaled.x0, rest) * (1.0 if system.scaling is None else system.scaling.columns)


def _centred(system: System, origin: Array, starts_there: bool) -> System:
    """Without a start or a constant that is only rounding, which methods would take for one more input."""
    centred = system.centred(origin)
    if starts_there and centred.x0.any():
        centred = centred.replace(x0=None)
    return centred.replace(constant=None) if centred.as_qb and is_steady(system, origin) else centred


def as_system(model: Model) -> QBSystem:
    """The QB form, which knows its model."""
    system = model.form(Form.QB).replace()
    vars(system)["model"] = model
    return system


def model_of(source: Any, function: str = "reduce") -> Model:
    """The model itself, the one that handed out this system, or one with just this system or sampler."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, System | Sampler | Trajectories):
        hint = " Pass its .rom." if hasattr(source, "rom") else ""
        kinds = "a system, a model, a Sampler or Trajectories"
        raise InputError(f"{function} takes {kinds}, not a {type(source).__name__}.{hint}")
    if source.model is not None:
        return source.model
    if "model" not in source.memo:
        if isinstance(source, System):
            source.memo["model"] = Model(source, source.as_qb)
        elif isinstance(source, Trajectories):
            source.memo["model"] = Model(trajectories=source)
        else:
            stated = Setup() if source.system is None else model_of(source.system).stated
            source.memo["model"] = Model(samples=source, stated=stated)
    return source.memo["model"]


def simulate(
    system: Model | System, u: Any, t: Any, *, states: bool = False, rtol: float | None = None
) -> simulation.Simulation:
    """Integrate a system from its initial state at t = 0, and return its outputs at the given times.

    Parameters
    ----------
    system : system or model
        Such as a `QBSystem`, a reduced model, or the result of `benchmark`, `equations` or `load`. A model is
        integrated in its original equations. So is a lifted benchmark, whose states are lifted afterwards.
    u : str, number, callable, (times, values), or a list of these
        A formula in t such as "sin(2t)", a constant, a function of t, or samples that are joined by straight lines.
        Give a list with one entry for each input if there are several, and [] if there is none.
    t : (k,) array
        Increasing times, none of them negative.
    states : bool, optional
        Whether to keep the states too.
    rtol : float, optional
        The relative tolerance; by default 1e-9, or what the model's setup states.

    Returns
    -------
    Simulation
        It has `t` (k,), `y` (outputs, k) and, if asked for, `x` (states, k). If the integration fails, `ok` is False,
        `message` says why, and `y` is NaN from there on.

    Examples
    --------
    The step response of x' = −x + u is 1 − exp(−t):

    >>> import numerics as nm
    >>> run = nm.simulate(nm.QBSystem(-1.0, B=1.0, C=1.0), 1, [0, 1, 2])
    >>> print(run.ok, run.y.round(4))
    True [[0.     0.6321 0.8647]]
    """
    model: Any = system if isinstance(system, Model) else getattr(system, "model", None)
    if model is None:
        return simulation.simulate(cast(System, system), u, t, states=states, rtol=Setup.rtol if rtol is None else rtol)
    result = model.simulate(u, t, states=states, rtol=model.stated.rtol if rtol is None else rtol)
    if system is model or model.lifting is None or result.x is None:
        return result
    return replace(result, x=model.lifting.lift(result.x))

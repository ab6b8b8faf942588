"""The steppers that are written as routines. Python is called between slices of their work only."""

from collections.abc import Callable
from functools import partial

from numerics.arrays import Array
from numerics.integrate.compiled import bdf, radau
from numerics.integrate.compiled.ode import CompiledODE, Status, StepControl
from numerics.integrate.compiler.machine import compiled, is_available, run
from numerics.integrate.numpy_ode import NumPyODE
from numerics.integrate.ode import ODE, Accuracy, Reached

# On oscillations BDF errs more than LSODA's Adams formulas do at the same tolerance.
MARGIN, _TIGHTEST = 0.1, 5e-14
_SLICE, _FEWEST, _MOST = 2_000_000, 16, 1280  # states times evaluations in a slice; bounds on the evaluations


def warm_up() -> None:
    """Compile now, so that it is not counted as the time of some simulation."""
    if is_available():
        compiled(bdf.advance)
        compiled(radau.advance)


def compiled_bdf(ode: ODE, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    data = ode.compiled()
    assert data is not None
    margin = max(MARGIN, _TIGHTEST / accuracy.rtol)
    control = StepControl.of(x, times, margin * accuracy.rtol, margin * accuracy.atol, accuracy.max_step)
    stepper = bdf.BDF.of(control, len(x))
    advance = partial(run, bdf.advance, stepper, CompiledODE.of(*data, times[0]))
    return _in_slices(advance, control, stepper.x[: len(x)], times, accuracy)


def radau_iia(ode: ODE, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    """In machine code if the field has a compiled form, and otherwise as plain Python."""
    control = StepControl.of(x, times, accuracy.rtol, accuracy.atol, accuracy.max_step)
    stepper = radau.Radau.of(control, len(x))
    if data := ode.compiled():
        advance = partial(run, radau.advance, stepper, CompiledODE.of(*data, times[0], is_complex=True))
    else:
        advance = partial(radau.advance, stepper, NumPyODE(ode, len(x), times[0]))  # type: ignore[arg-type]
    return _in_slices(advance, control, stepper.x[: len(x)], times, accuracy)


def _in_slices(
    advance: Callable[[int], int], control: StepControl, x: Array, times: Array, accuracy: Accuracy
) -> Reached:
    """`x` is the stepper's own state, which `advance` changes."""
    while True:
        before = control.evaluations
        status = advance(before + min(max(_SLICE // len(x), _FEWEST), _MOST))
        t = times[-1] if status == Status.FINISHED else times[0] + control.t
        if not accuracy.may_go_on(control.evaluations - before, x, t) or status != Status.PAUSED:
            return Reached(control.results(len(x)), t, x)

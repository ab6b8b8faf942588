"""BDF in machine code, for fields that have a compiled form. Python is called between slices of the work only."""

from numerics.arrays import Array
from numerics.solvers.fields import Field
from numerics.solvers.integrators import Accuracy, Reached
from numerics.solvers.native.machine import compiled, is_available, run
from numerics.solvers.native.multistep import Status, Stepper, advance

# On oscillations BDF errs more than LSODA's Adams formulas do at the same tolerance.
_MARGIN, _TIGHTEST = 0.1, 5e-14
_SLICE, _FEWEST, _MOST = 2_000_000, 16, 2560  # states times evaluations in a slice; bounds on the evaluations


def warm_up() -> None:
    """Compile now, so that it is not counted as the time of some simulation."""
    if is_available():
        compiled(advance)


def native(field: Field, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    problem = field.compiled()
    assert problem is not None
    margin = max(_MARGIN, _TIGHTEST / accuracy.rtol)
    rtol, atol = margin * accuracy.rtol, margin * accuracy.atol
    stepper = Stepper.of(*problem, x, times, rtol=rtol, atol=atol, max_step=accuracy.max_step, bound=accuracy.bound)
    while True:
        before = stepper.evaluations
        status = run(advance, stepper, before + min(max(_SLICE // len(x), _FEWEST), _MOST))
        t = times[-1] if status == Status.FINISHED else stepper.origin + stepper.t
        if not accuracy.may_go_on(stepper.evaluations - before, stepper.state(), t) or status != Status.PAUSED:
            return Reached(stepper.results(), t, stepper.state())

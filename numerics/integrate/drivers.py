"""The steppers that are written as routines. Python is called between slices of their work only."""

from collections.abc import Callable
from functools import partial

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiled import bdf, radau
from numerics.integrate.compiled.ode import CompiledODE, Status, StepControl
from numerics.integrate.compiler.language import padded
from numerics.integrate.compiler.machine import compiled, is_available, run
from numerics.integrate.ode import ODE, Accuracy, Reached, shifted_solver
from numerics.linalg.pencil import Pencil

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


class NumPyODE:
    """The operations of `CompiledODE` by NumPy and SuperLU, with which a routine steps any ODE as plain Python.

    A vector is the first `order` entries of the array that is passed. Times count from `origin`.
    """

    def __init__(self, ode: ODE, order: int, origin: float) -> None:
        self.ode, self.order, self.stride, self.origin = ode, order, padded(order), origin

    def rhs(self, t: float, x: Array, out: Array) -> None:
        self.point = x[: self.order].copy(), self.origin + t
        out[: self.order] = self.ode.rhs(*self.point)

    def linearise(self) -> None:
        self.pencil = Pencil(self.ode.jacobian_matrix(*self.point), self.ode.mass)

    def times_mass(self, x: Array) -> None:
        if self.ode.mass is not None:
            x[: self.order] = self.ode.mass @ x[: self.order]

    def factor(self, c: float) -> None:
        self.c, self._solve = c or 1.0, shifted_solver(self.pencil, 1 / c) if c else self.ode.solve_mass

    def solve(self, b: Array, out: Array) -> None:
        out[: self.order] = self._solve(b[: self.order]) / self.c

    def factor_complex(self, c: float, beta: float) -> None:
        self.complex_c, self._solve_complex = c, shifted_solver(self.pencil, (1 + 1j * beta) / c)

    def solve_complex(self, b: Array, out: Array) -> None:
        real, imaginary = slice(self.order), slice(self.stride, self.stride + self.order)
        x = self._solve_complex(b[real] + 1j * b[imaginary]) / self.complex_c
        out[real], out[imaginary] = x.real, x.imag

    def combine(self, vectors: Array, weights: Array, count: int, out: Array) -> None:
        out[: self.stride] = weights[:count].dot(vectors[: count * self.stride].reshape(count, -1))

    def add(self, factor: float, x: Array, y: Array, out: Array) -> None:
        out[: self.stride] = factor * x[: self.stride] + y[: self.stride]

    def weigh(self, x: Array, rtol: float, atol: Array, weights: Array) -> None:
        weights[:] = 1 / (atol + rtol * abs(x[: self.stride]))

    def norm(self, x: Array, weights: Array) -> float:
        part = x[: self.stride] * weights
        return np.sqrt(part.dot(part) / self.order)

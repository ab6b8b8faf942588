"""The absolute tolerance of each state is rtol / 100 times its *scale*: guessed first, and checked against the run."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from numerics.arrays import EPS, Array, Matrix, dense
from numerics.errors import InputError
from numerics.integrate.ode import ODE
from numerics.linalg.pencil import Pencil
from numerics.linalg.spectrum import estimate_spectrum
from numerics.low_rank_update import LowRankUpdate, without_update
from numerics.systems.interface import System

SLACK = 1e3  # a scale may exceed the right one by this factor
_LARGE = 1e2  # beyond this size of the state, the first scale grows with it
_FADED = 1e-12  # of its peak, below which a state is not followed
_JACOBIANS, _SWEEPS = 3, 30
_FOLDINGS = 3  # by which an instability must be able to grow within the end time, to count


def reach(system: System, x0: Array, amplitudes: Array, t_end: float) -> float:
    """How far the states could get if the equations only integrated what drives them at first; 1 if nothing does."""
    drive = _drive(system, x0, amplitudes)
    if (found := system.constraints) is None:
        rates = system.pencil.solve_mass(drive)
    else:
        response = found.respond(drive)
        rates = np.hstack([response.rate, response.direct / t_end])
    return float(abs(x0).max()) + float(abs(rates).max()) * t_end or 1.0


def _drive(system: System, x0: Array, amplitudes: Array) -> Array:
    """The right-hand side without input, and what each input adds to first order: in full, a diode adds 1e200."""
    rest = np.zeros(system.inputs)
    with np.errstate(all="ignore"):
        drive = np.column_stack([system.rhs(x0, rest), system.input_jacobians(x0, rest)[0] * amplitudes])
    return np.where(np.isfinite(drive), drive, 0.0)


def first_scale(system: System, x0: Array, amplitudes: Array, t_end: float, farthest: float) -> float:
    """One for all states, whose `reach` is `farthest`. It is 1 unless they are sure to be small or very large."""
    start = float(abs(x0).max())
    scale = min(1.0, max(start, amplitudes.max(initial=0)) or farthest)
    if farthest > _LARGE**2 and scale == 1:
        with np.errstate(all="ignore"), suppress(InputError):
            J = None if system.has_linear_dynamics else system.jacobian(x0, 0 * amplitudes)
            lu = (system.pencil if J is None else Pencil(J, system.E)).factor((10 + 10j) / t_end)
            settled = abs(lu.solve(_drive(system, x0, amplitudes))).max()  # within a tenth of the time
            scale = max(1.0, (start + np.nan_to_num(settled, posinf=0)) / _LARGE)
    return float(scale)


@dataclass(frozen=True, eq=False)
class SampledRun:
    """Some states X (n, k) of a run, with its inputs U (m, k) and outputs Y (p, k), at the times t from 0 on.

    The columns `even` are about equidistant. `groups` gives each state the number of its quantity, and never falls.
    """

    system: System
    ode: ODE
    t: Array
    X: Array
    U: Array
    Y: Array
    even: Array
    groups: Array

    def until(self, time: float) -> "SampledRun":
        k = int(np.searchsorted(self.t, time, "right"))
        return replace(
            self, t=self.t[:k], X=self.X[:, :k], U=self.U[:, :k], Y=self.Y[:, :k], even=self.even[self.even < k]
        )

    def size_of(self, values: Array) -> Array:
        """The mean of |values| over time, for each row."""
        sizes, t = np.where(np.isfinite(values), abs(values), 0.0), self.t
        return np.maximum(sizes[:, 1:] @ (t[1:] - t[:-1]) / t[-1], _FADED * sizes.max(axis=1))

    @cached_property
    def sizes(self) -> Array:
        return self.size_of(self.X)

    @cached_property
    def _counts(self) -> Array:
        counts = np.bincount(self.groups)
        return counts[counts > 0]

    def largest_in_groups(self, values: Array) -> Array:
        """(groups, …) from (n, …)."""
        return np.maximum.reduceat(values, np.cumsum(self._counts) - self._counts)

    def for_states(self, values: Array) -> Array:
        """(n,) from (groups,)."""
        return np.repeat(values, self._counts)

    def slopes(self) -> tuple[Matrix, Array]:
        """The mean size of each entry of the Jacobians of the ODE, in its order, and of the output."""
        ode, columns = self.ode, [len(self.t) * k // _JACOBIANS - 1 for k in range(1, _JACOBIANS + 1)]
        J = sum(abs(ode.jacobian(ode.ordered(self.X[:, k]), self.t[k])) for k in columns)
        C = sum(abs(self.system.output_jacobian(self.X[:, k], self.U[:, k])) for k in columns)
        return ode.matrix(np.divide(J, _JACOBIANS), len(self.X)), dense(C) / _JACOBIANS


def fitting_scales(run: SampledRun, scales: Array) -> Array:
    """The scales that the states of a run call for. Those that exceed `scales` / SLACK are not worked out."""
    with np.errstate(all="ignore"):
        largest = run.for_states(run.largest_in_groups(run.sizes))
        needed = np.where(largest > 0, largest, scales)
        is_small = (run.sizes > 0) & (SLACK * run.sizes < scales)
        if is_small.any() and not run.system.pencil.mass_is_singular:
            needed = _felt(run, needed, is_small)
        needed, x0 = np.minimum(needed, run.for_states(_seeds(run, scales))), abs(run.X[:, 0])
        if (is_seed := (x0 > 0) & (SLACK * x0 < np.minimum(run.sizes, scales))).any():  # one state within a group
            own = run.system.jacobian(run.X[:, 0], run.U[:, 0]).diagonal() / run.system.pencil.E.diagonal()
            needed = np.where(is_seed & (own * run.t[-1] > _FOLDINGS), np.minimum(needed, x0), needed)
        return needed


def _felt(run: SampledRun, needed: Array, is_small: Array) -> Array:
    """`needed`, lowered for each small state whose error would show in an output, directly or through other states.

    An error δ in x_i changes equation j by |J_ji| δ. That is held against the other terms of the equation, and against
    what moves x_j by its own scale. No scale falls below the state's size, or below the rounding in its equation.
    """
    ode, (J, C), outputs = run.ode, run.slopes(), run.size_of(run.Y)
    gains = (C / np.where(outputs > 0, outputs, np.inf)[:, None]).max(axis=0)
    sizes, needed, gains, is_small = map(ode.ordered, (run.sizes, needed, gains, is_small))
    local = without_update(J)
    own, mass = local.diagonal(), 1.0 if ode.mass is None else abs(ode.mass.diagonal())
    rates = own + np.sqrt(np.maximum((local * local.T).sum(axis=1) - own**2, 0)) + mass / run.t[-1]
    terms = J @ sizes
    least = np.where(is_small, np.fmax(sizes, EPS / _FADED * terms / rates), np.inf)
    needed = np.fmin(needed, np.fmax(least, 1 / gains))
    for _ in range(_SWEEPS):
        before, needed = needed, np.fmin(needed, np.fmax(least, 1 / _column_maxima(J, terms + rates * needed)))
        if (needed > 0.5 * before).all():
            break
    return ode.unordered(needed)


def _column_maxima(matrix: Matrix, divisors: Array) -> Array:
    """Of a matrix without negative entries, with each row divided. For an update it is a bound."""
    if isinstance(matrix, LowRankUpdate):
        return _column_maxima(matrix.S, divisors) + np.fmax.reduce(matrix.U / divisors[:, None]) @ matrix.V
    if isinstance(matrix, np.ndarray):
        return (matrix / divisors[:, None]).max(axis=0)
    matrix = sp.csc_array(matrix)
    maxima = np.fmax.reduceat(np.append(matrix.data / divisors[matrix.indices], 0), matrix.indptr[:-1])
    return np.where(np.diff(matrix.indptr) > 0, maxima, 0)


def _seeds(run: SampledRun, scales: Array) -> Array:
    """For each group, the small size from which an instability makes it grow, or else infinity.

    An error made there grows with it, so the first cases of an epidemic must be counted to as many digits as its peak.
    """
    history = run.largest_in_groups(abs(run.X[:, run.even]))
    history[:, 1:-1] = np.maximum(history[:, 1:-1], history[:, 2:])  # passing through 0 is not being small
    later = np.maximum.accumulate(history[:, ::-1], axis=1)[:, ::-1]
    is_seed = (history > 0) & (SLACK * history < np.minimum(later, run.largest_in_groups(scales)[:, None]))
    seeds, is_unstable = np.full(len(history), np.inf), dict[int, bool]()
    for group in np.flatnonzero(is_seed.any(axis=1)):
        k = int(run.even[np.flatnonzero(is_seed[group])[-1]])
        if k not in is_unstable:
            is_unstable[k] = _growth_rate(run, k) * run.t[-1] > _FOLDINGS
        if is_unstable[k]:
            seeds[group] = history[group, is_seed[group]].min()
    return seeds


def _growth_rate(run: SampledRun, column: int) -> float:
    system = run.system
    try:
        J = None if system.has_linear_dynamics else system.jacobian(run.X[:, column], run.U[:, column])
        found = estimate_spectrum(system.pencil if J is None else Pencil(J, system.E))
    except InputError:
        return 0.0
    return float(found.rightmost.real - found.blur)

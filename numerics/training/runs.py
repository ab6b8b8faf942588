"""The full model's responses to probes, and the mesh of times on which they are compared and differentiated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numerics.analysis.errors import baseline
from numerics.arrays import Array
from numerics.errors import ReductionError
from numerics.integrate.compiled.radau import BUTCHER, NODES
from numerics.integrate.failures import Kind
from numerics.models.model import Form
from numerics.models.ranges import OperatingRange
from numerics.progress import listening
from numerics.training.batches import side_by_side
from numerics.training.full_model import FullModel
from numerics.training.probes import SMALLEST, Probe

_GRADING, _GRADED = 1.6, 14
RTOL, SNAPSHOT_RTOL = 1e-9, 1e-7  # outputs are compared digit by digit, but states only span a space
TRAINING, VALIDATION, POOL, NOISE = range(4)  # independent random streams
_MOST_STEPS, _RESOLVED = 5000, 5e-3


@dataclass(frozen=True, eq=False)
class Mesh:
    """Steps between `edges`, with the three nodes of the Radau IIA rule in each."""

    edges: Array

    @classmethod
    def of(cls, t_end: float, steps: int) -> "Mesh":
        """Equal steps, except that the first two are split geometrically: an input may start with a jump."""
        even = np.linspace(0, t_end, steps + 1)
        return cls(np.r_[0, even[2] * _GRADING ** np.arange(-_GRADED, 0.0), even[2:]])

    @property
    def most_evaluations(self) -> int:
        """Evaluations of a reduced model's right-hand side after which it counts as stalled."""
        return 200 * len(self.lengths)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Array:
        """All nodes in order; `times[2::3]` are the ends of the steps."""
        return (self.edges[:-1, None] + self.lengths[:, None] * NODES).ravel()

    @property
    def even_edges(self) -> Array:
        """The edges of equal steps."""
        return np.linspace(0, self.edges[-1], round(self.edges[-1] / self.lengths[-1]) + 1)

    @cached_property
    def weights(self) -> Array:
        """The quadrature weights of the mean over time, for values at `times`."""
        return np.outer(self.lengths, BUTCHER[-1]).ravel() / self.edges[-1]

    def step_ends(self, most: int) -> Array:
        """A mask of `times` that picks the ends of the steps, or of every few if they are more than `most`."""
        mask = np.zeros(len(self.times), bool)
        mask[:: -3 * -(-len(self.lengths) // most)] = True
        return mask


@dataclass(frozen=True, eq=False)
class ProbeRun:
    """Outputs y (outputs, times) and perhaps states x (n, times) at the times of a mesh.

    `weakened` says that the full model failed for the probe as drawn, and `probe` is a weaker one.
    """

    probe: Probe
    y: Array
    x: Array | None
    weakened: bool = False
    u: Array | None = None
    baseline: Array | float = 0.0  # from which the size of the outputs is measured


@dataclass(frozen=True, eq=False)
class Snapshots:
    """States X (n, k) and the inputs U (m, k) at the same times."""

    X: Array
    U: Array


def mesh_for(fom: FullModel, limits: OperatingRange, probe: Probe) -> Mesh:
    """Ten steps per period of the input, doubled up to three times if the output for `probe` moves faster.

    The output is resolved if a spline through the ends of the steps predicts the values between them.
    """
    steps = int(np.clip(10 * limits.periods, 100, _MOST_STEPS))
    meshes = [Mesh.of(limits.t_end, steps * factor) for factor in (1, 2, 4, 8) if steps * factor <= _MOST_STEPS]
    if fom.is_costly:  # if the first mesh will do, this run serves again
        t = meshes[0].times
        if len(meshes) == 1 or _misfit(meshes[0], t, side_by_side(fom, run_probe, [(probe, t)])[0].y) <= _RESOLVED:
            return meshes[0]
    t = Mesh.of(limits.t_end, len(meshes[-1].lengths)).times
    y = side_by_side(fom, run_probe, [(probe, t, False, 1e-6)])[0].y
    return next((mesh for mesh in meshes if _misfit(mesh, t, y) <= _RESOLVED), meshes[-1])


def _misfit(mesh: Mesh, t: Array, y: Array) -> float:
    """How far a spline through the ends of the steps is from the outputs y at the times t, relative to them."""
    from scipy.interpolate import CubicSpline  # slow to import

    ends = mesh.edges[1:]
    misfit = CubicSpline(ends, CubicSpline(t, y, axis=1)(ends), axis=1)(t) - y
    return float(abs(misfit).sum() / (abs(y).sum() or 1.0))


def run_probe(
    fom: FullModel, probe: Probe, t: Array, states: bool | Array = False, rtol: float | None = None
) -> ProbeRun:
    """Simulate the probe. Where the full model itself fails, halve the probe until it does not.

    `states` may be a mask, which picks the times at which they are kept.
    """
    rtol, weakened = rtol or (SNAPSHOT_RTOL if np.any(states) or fom.is_costly else RTOL), False
    while True:
        with listening(None):
            result = fom.simulate(probe.formulas(), t, states, rtol, probe.start)
            # A jump at t = 0 can cost a stiff model very many short steps.
            if result.failure and result.failure.kind is Kind.STALLED:
                result = fom.simulate(probe.formulas(), t, states, 100 * rtol, probe.start)
        if result.ok:
            return ProbeRun(
                probe, result.y, result.x, weakened, probe(t), baseline(fom.model.form(Form.ORIGINAL), result.y)
            )
        if not fom.model.inputs:
            raise ReductionError(f"The full model fails. {result.message}")
        if probe.level < SMALLEST / 2:
            raise ReductionError(
                f"The full model fails even for a probe of {probe.level:.1%} of the range. {result.message} "
                "Lower the amplitude or the end time."
            )
        probe, weakened = probe.weakened(0.5), True


def weakening_warning(runs: Sequence[ProbeRun]) -> tuple[str, ...]:
    count = sum(run.weakened for run in runs)
    text = (
        f"The full model itself fails for {count} of {len(runs)} probes, which were weakened until it did not. "
        "Lower the amplitude, or choose one sign."
    )
    return (text,) if count else ()

"""A small model's response to many probes at once.

The copies form one block-diagonal system, so the cost of each call into Python is shared among all probes.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from numerics.arrays import Array, dense
from numerics.methods.shared.mesh import Mesh
from numerics.methods.shared.probes import Probe
from numerics.methods.shared.runs import Run
from numerics.systems.qb import QBSystem

LARGEST = 48  # beyond this order, copies side by side cost more than separate runs
_BATCH = 16  # more copies would each pay for the short steps that any one of them needs


@dataclass(frozen=True, eq=False)
class Response:
    """States X (probes, times, r), outputs Y (probes, times, outputs), and each probe's error ∫|y − ŷ| / ∫|y|.

    The error is infinite where the model failed. `evaluations` is the work of the hardest batch.
    """

    X: Array
    Y: Array
    errors: Array
    evaluations: int

    @property
    def worst(self) -> float:
        return float(self.errors.max())

    @property
    def typical(self) -> float:
        """The geometric mean of the errors."""
        return float(np.exp(np.log(np.maximum(self.errors, 1e-12)).mean()))


def tolerance_for(error: float) -> float:
    """An integration tolerance under which errors of this size can be told apart."""
    return float(np.clip(1e-4 * error, 1e-11, 1e-7))


def packed(rom: QBSystem) -> Array:
    """T (r, d, d), symmetric in its last axes, with x' = Σ T[:, j, k] z_j z_k for z = [x, u, 1]."""
    r, m = rom.order, rom.inputs
    T = np.zeros((r, r + m + 1, r + m + 1))
    T[:, :r, -1], T[:, r:-1, -1] = dense(rom.A), rom.B
    for k, Nk in enumerate(rom.N):
        T[:, :r, r + k] = dense(Nk)
    if rom.H is not None:
        T[:, :r, :r] = rom.H.toarray().reshape(r, r, r)
    return 0.5 * (T + T.transpose(0, 2, 1))


class Ensemble:
    """Probe runs of the full model: inputs U (probes, times, inputs), outputs Y, and the mean `sizes` of ‖y‖₁."""

    def __init__(self, runs: Sequence[Run], mesh: Mesh) -> None:
        self.runs, self.mesh = tuple(runs), mesh
        self.U = np.array([run.probe(mesh.times).T for run in runs])
        self.Y = np.array([run.y.T for run in runs])
        sizes = abs(self.Y).sum(axis=2) @ mesh.weights
        self.sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def __len__(self) -> int:
        return len(self.runs)

    def subset(self, wanted: Array) -> "Ensemble":
        return Ensemble([run for run, keep in zip(self.runs, wanted, strict=True) if keep], self.mesh)

    def respond(self, rom: QBSystem, rtol: float = 1e-9, patience: int | None = None, blame: int = 0) -> Response:
        """Simulate a model with E = I, for at most `patience` evaluations of the right-hand side per batch.

        Up to `blame` failures are traced to their probes. The next one ends the work, and the rest count as failed.
        """
        X, most = np.full((*self.U.shape[:2], rom.order), np.nan), 0
        waiting = list(self._batches())
        while waiting and blame >= 0:
            batch = waiting.pop(0)
            probes = [self.runs[i].probe for i in batch]
            states, work = _side_by_side(
                rom, probes, self.sizes[batch], self.mesh, rtol, patience or self.mesh.patience
            )
            if states is not None:
                X[batch], most = states, max(most, work)
            elif blame and len(batch) > 1:
                waiting[:0] = np.array_split(batch, min(4, len(batch)))
            else:
                blame -= 1
        return self.compare(rom, X, most)

    def compare(self, rom: QBSystem, X: Array, evaluations: int = 0, offset: Array | float = 0.0) -> Response:
        """The response with the given states, and `offset` added to the outputs."""
        Y = rom.output(X.reshape(-1, rom.order).T, self.U.reshape(-1, rom.inputs).T).T.reshape(self.Y.shape) + offset
        errors = abs(Y - self.Y).sum(axis=2) @ self.mesh.weights / self.sizes
        return Response(X, Y, np.where(np.isnan(errors), np.inf, errors), evaluations)

    def _batches(self) -> Iterator[Array]:
        """Probes of like strength take like steps. The strong ones come first, as they are the ones that fail."""
        by_strength = np.argsort([-run.probe.level for run in self.runs], kind="stable")
        yield from np.array_split(by_strength, -(-len(self) // _BATCH))


def _side_by_side(
    rom: QBSystem, probes: Sequence[Probe], sizes: Array, mesh: Mesh, rtol: float, patience: int
) -> tuple[Array | None, int]:
    """The states (probes, times, r), or None if any probe fails, and the number of evaluations."""
    count, r, t = len(probes), rom.order, mesh.times
    weights, rates = np.array([probe.weights for probe in probes]), np.array([probe.rates for probe in probes])
    z = np.ones((count, r + rom.inputs + 1))
    x, u, column = z[:, :r], z[:, r:-1], z[:, :, None]
    T = packed(rom)
    # Without H, only the rows of u and 1 are needed if the products with them count twice.
    first = 0 if rom.H is not None else r
    factors, folded = z[:, first:], T * np.where(np.arange(z.shape[1]) < first, 2, 1)[:, None]
    whole = np.ascontiguousarray(folded.reshape(-1, z.shape[1]).T[first:])
    slopes = np.ascontiguousarray(2 * T[:, :r].reshape(r * r, -1).T[first:])
    i, j = np.divmod(np.arange(r * r), r)
    places = (r - 1 + i - j) * count * r + j + r * np.arange(count)[:, None]
    evaluations, now = 0, -1.0

    def load(state: Array, time: float) -> None:
        nonlocal now
        x[:] = state.reshape(count, r)
        if time != now:
            now = time
            u[:] = np.vecdot(conjugates, np.exp(rates * time)).real

    def rhs(time: float, state: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        load(state, time)
        return (factors.dot(whole).reshape(count, r, -1) @ column).ravel()

    def jacobian(time: float, state: Array) -> Array:
        load(state, time)
        band = np.zeros((2 * r - 1, count * r))
        band.ravel()[places] = factors.dot(slopes)
        return band

    conjugates = weights.conj()  # vecdot conjugates its first argument
    # The size of a state that gives an output of the expected size.
    usual = sizes / gain if (gain := abs(rom.C).max()) else np.full(count, np.inf)
    if rom.M and (gain := max(abs(M).max() for M in rom.M)):
        usual = np.minimum(usual, np.sqrt(sizes / gain))
    usual[np.isinf(usual)] = 1
    # BDF throughout: LSODA stays with its explicit formulas on mildly stiff models, for four times the work.
    solver = scipy.integrate.ode(rhs, jacobian).set_integrator(
        "vode", method="bdf", rtol=rtol, atol=np.repeat(rtol * usual, r), lband=r - 1, uband=r - 1, nsteps=patience // 4
    )
    solver.set_initial_value(np.zeros(count * r))
    X, bound = np.empty((len(t), count * r)), 1e9 * usual.max()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure is an answer here
        for k, time in enumerate(t):
            X[k] = solver.integrate(time)
            if not (solver.successful() and evaluations <= patience and abs(X[k]).max() < bound):
                return None, evaluations
    return X.reshape(len(t), count, r).transpose(1, 0, 2), evaluations

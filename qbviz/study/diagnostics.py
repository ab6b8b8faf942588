"""Jobs for the plots beyond the overview. They run only while their plot is shown."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import numerics as nm
from numerics.arrays import Array, Matrix, dense
from numerics.errors import InputError
from numerics.linalg.spectrum import estimate_spectrum
from numerics.low_rank_update import product
from numerics.methods.definition import Reduction
from numerics.models.model import Form
from numerics.models.response import default_band
from numerics.systems.hessian import factored
from numerics.systems.volterra import subsystems
from qbviz.study.jobs import Excitation, ModelResponse, respond
from qbviz.study.models import Build, LoadedModel
from qbviz.workers.job import Job

MAX_TERMS = 6
CARLEMAN_STATES = 60  # the most for which that form is simulated
FORMS = {"lifted": "Quadratic-bilinear form", "carleman": "Carleman form", "linear": "Linear part"}
CONDITIONS = ("C", "B", "N", "H", "λ")
_SECOND_ORDER_GRID, _PATTERN = 24, 60


def _system(source: LoadedModel | Reduction, what: str) -> nm.QBSystem:
    """The QB form, about the operating point."""
    if isinstance(source, Reduction):
        system = source.rom.as_qb
    else:
        system = source.model.lifted and source.model.centred(Form.QB).equilibrated
    if system is None:
        raise InputError(f"{what} needs a model in quadratic-bilinear form, which this is not.")
    return (system.proper and system.proper.as_qb) or system


@dataclass(frozen=True)
class SecondTransferFunction(Job):
    """ω, and the symmetric H₂(iω₁, iω₂) from one input, as (outputs, ω, ω), of the full or a reduced model."""

    build: Build
    input: int
    outputs: tuple[int, ...]
    reduce: Job | None = None

    def run(self, loaded: LoadedModel, result: Reduction | None = None) -> tuple[Array, Array]:  # type: ignore[override]
        omega = np.geomspace(*default_band(_system(loaded, "The second transfer function")), _SECOND_ORDER_GRID)
        sampler = nm.sampler(_system(result or loaded, "The second transfer function"))
        inputs, outputs = [self.input] * 2, np.array(self.outputs)[:, None]
        return omega, np.stack([sampler.symmetric([1j * w, 1j * omega], inputs, outputs) for w in omega], axis=1)


@dataclass(frozen=True)
class Residuals(Job):
    build: Build
    reduce: Job
    gamma: float
    shift: float

    def run(self, loaded: LoadedModel, result: Reduction) -> dict[str, float]:  # type: ignore[override]
        system = _system(loaded, "An optimality residual")
        return nm.optimality_residuals(system, result.rom, gamma=self.gamma, shift=self.shift)


@dataclass(frozen=True)
class Impulse(Job):
    """(t, h(t)) of the shifted linear part, first input to first output: on a log grid and an even one together."""

    build: Build
    horizon: float
    start: float
    shift: float

    def run(self, loaded: LoadedModel) -> tuple[Array, Array]:  # type: ignore[override]
        if (samples := loaded.model.samples) is not None and samples.table is not None:
            return samples.table[0], samples.table[1][:, 0, 0]
        system = _system(loaded, "An impulse response").shifted(self.shift)
        found = estimate_spectrum(system.pencil)
        end = 1.2 * max(self.horizon, 0 if found.ringing else 15 / found.decay)
        even = np.linspace(0, end, int(np.clip(2 * end * found.ringing, 100, 20_000)))
        t = np.union1d(np.geomspace(min(self.start, 0.01 / found.fastest, end / 1e3), end, 200), even)
        return t, nm.sampler(system.linearized()).kernel("B", [t])


@dataclass(frozen=True)
class Volterra(Job):
    """The responses of the first subsystems, as (MAX_TERMS, outputs, times). Showing fewer costs nothing."""

    doing = "simulating the subsystems"
    build: Build
    excite: Job

    def run(self, loaded: LoadedModel, excitation: Excitation) -> Array:  # type: ignore[override]
        cascade = subsystems(_system(loaded, "The Volterra series"), MAX_TERMS)
        return nm.simulate(cascade, excitation.inputs, excitation.grid, rtol=1e-8).y.reshape(
            MAX_TERMS, -1, len(excitation.grid)
        )


@dataclass(frozen=True)
class SimulateForm(Job):
    """The order and the response of the model in another form: 'lifted', 'carleman' or 'linear'."""

    doing = "simulating"
    build: Build
    excite: Job
    form: str

    def run(self, loaded: LoadedModel, excitation: Excitation) -> tuple[int, ModelResponse]:  # type: ignore[override]
        system = _system(loaded, "This comparison").replace()
        if self.form == "carleman":
            if system.order > CARLEMAN_STATES:
                raise InputError(
                    f"Carleman's form would have {system.order * (system.order + 1):,} states. Lower the grid to "
                    f"n ≤ {CARLEMAN_STATES}."
                )
            system = nm.carleman(system)
        elif self.form == "linear":
            system = system.replace(H=None, N=None, M=None)
        return system.order, respond(system, excitation)


@dataclass(frozen=True)
class SparsityPatterns(Job):
    """Coarse pictures of where A, E and N, and the Jacobian of the quadratic term, have entries."""

    build: Build

    def run(self, loaded: LoadedModel) -> dict[str, Array]:  # type: ignore[override]
        system = _system(loaded, "A sparsity pattern")
        matrices = {"A": system.A, "E": system.E, "N": sum(map(abs, system.N)) if system.N else None}
        cells = min(_PATTERN, system.order)
        gather = sp.eye_array(cells, format="csc")[:, np.arange(system.order) * cells // system.order]

        def coarse(matrix: Matrix) -> Array:
            return dense(product(gather, abs(matrix)) @ gather.T) > 0

        found = {name: coarse(matrix) for name, matrix in matrices.items() if matrix is not None}
        if system.H is not None:
            H = factored(system.H)
            found["Jacobian of H"] = coarse(product(abs(H.G), abs(H.L) + abs(H.R)))
        return found


_BETWEEN = 600  # frequencies, at least, at which a fit is drawn


@dataclass(frozen=True)
class DenserFrequencies(Job):
    """Frequencies spaced like the table's but closer, which show what a fit does between its points."""

    build: Build

    def run(self, loaded: LoadedModel) -> Excitation:  # type: ignore[override]
        omega = loaded.model.form(Form.SAMPLES).table[0]
        places = np.linspace(0, len(omega) - 1, min(max(_BETWEEN, 2 * len(omega)), 2000))
        return Excitation("frequency", np.exp(np.interp(places, np.arange(len(omega)), np.log(omega))))

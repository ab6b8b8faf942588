"""Proper orthogonal decomposition: Galerkin projection of the original equations on their own snapshots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from numerics.arrays import EPS, Array
from numerics.benchmarks.definition import Benchmark
from numerics.cards import TQB_PAPER, MethodCard
from numerics.errors import ReductionError
from numerics.methods.shared.definition import Method, Reduction, needs_regular_mass, numerical_rank, rank_warning
from numerics.models.defaults import setup_of
from numerics.options import Input, Options, Scale
from numerics.simulation import simulate
from numerics.solvers.lowrank import svd
from numerics.systems.nonlinear import NonlinearSystem, System
from numerics.systems.qb import QBSystem


class PODOptions(Options):
    training_input = Input(None, label="Training input", doc="The input whose trajectory gives the snapshots.")
    t_end = Scale(None, bounds=(1e-15, 1e15), label="Training time", precedence=1, doc="The end of the training run.")
    snapshots = param.Integer(
        500, bounds=(2, 5000), label="Snapshots", precedence=1, doc="How many states are kept, equally spaced in time."
    )


@dataclass(frozen=True, eq=False)
class Modes:
    """Left singular vectors up to the numerical rank, and all singular values."""

    vectors: Array
    singular_values: Array

    @classmethod
    def of(cls, snapshots: Array) -> "Modes":
        U, s, _ = svd(snapshots)
        return cls(U[:, : numerical_rank(s, 10 * EPS)].copy(), s)


def original(system: QBSystem) -> System:
    return system.original if isinstance(system, Benchmark) else system


def take_snapshots(system: QBSystem, options: PODOptions) -> Array:
    t = np.linspace(0, options.t_end, options.snapshots + 1)[1:]
    run = simulate(original(system), options.training_input, t, states=True)
    if not run.ok or run.x is None:
        raise ReductionError(f"The training run failed. {run.message} Choose a smaller training input.")
    if not run.x.any():
        raise ReductionError("The training input leaves the state at zero. Choose another one.")
    return run.x


def galerkin(model: System, V: Array) -> tuple[System, Array]:
    """The projection and its W. With a mass matrix W = E⁻ᵀV, the Galerkin model of the explicit form."""
    if isinstance(model, NonlinearSystem):
        return model.project(V), V
    return model.project_explicit(V, model.pencil.solve_mass(V, True))


def prepare(system: QBSystem, options: PODOptions) -> Modes:
    return Modes.of(take_snapshots(system, options))


def finish(system: QBSystem, modes: Modes, order: int, options: PODOptions) -> Reduction:
    V = modes.vectors[:, :order]
    rom, W = galerkin(original(system), V)
    return Reduction(rom, V, W, modes.singular_values, (), rank_warning(order, rom.order))


def suggest(system: QBSystem) -> dict[str, Any]:
    setup = setup_of(system)
    return {"training_input": setup.inputs[0], "t_end": setup.t_end}


METHOD = Method(
    "pod",
    "POD",
    PODOptions,
    MethodCard(
        idea="Simulate once, and keep the directions in which the state actually moved.",
        algorithm=(
            "Collect snapshots $X=[x(t_1),\\dots,x(t_N)]$ of the original equations for a training input.",
            "Let $V$ be the first $r$ left singular vectors of $X$.",
            r"Project: $\dot{\hat x}=V^Tf(V\hat x,u)$.",
        ),
        needs="One full simulation. The model need not be quadratic or stable.",
        guarantees="No other $r$ directions fit the snapshots better in the least-squares sense.",
        fails="On inputs unlike the training input. Each step still evaluates the nonlinearity on the whole grid.",
        source=f"As used for comparison in {TQB_PAPER}, §4.",
    ),
    finish,
    prepare,
    obstacle=needs_regular_mass,
    suggest=suggest,
)

"""Snapshots of the original equations, and the Galerkin model on their dominant directions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import param

from numerics.arrays import EPS, Array
from numerics.errors import ReductionError
from numerics.expressions.signal import as_signals, values_of
from numerics.methods.definition import Reduction, numerical_rank, rank_warning, seed_option
from numerics.methods.projection.galerkin import GalerkinBasis, modes, projection_option
from numerics.methods.trajectory.exact_time import with_exact_time
from numerics.options import Input, Options, Scale
from numerics.progress import report
from numerics.training.full_model import FullModel
from numerics.training.probes import draw
from numerics.training.runs import TRAINING, Snapshots, run_probe

_PROBES = 6


class SnapshotOptions(Options):
    training_input = Input(
        None,
        label="Training input",
        doc="The input whose trajectory gives the snapshots; automatic takes probes from the operating range.",
    )
    t_end = Scale(None, bounds=(1e-15, 1e15), label="Training time", precedence=1, doc="The end of the training run.")
    snapshots = param.Integer(
        500, bounds=(2, 5000), label="Snapshots", precedence=1, doc="How many states are kept, equally spaced in time."
    )
    probes = param.Integer(
        None,
        bounds=(1, 100),
        label="Probes",
        precedence=1,
        doc="Train on this many seeded inputs from the operating range, in the place of the training input.",
    )
    seed = seed_option()
    projection = projection_option()


def take_snapshots(fom: FullModel, options: SnapshotOptions) -> Snapshots:
    t = np.linspace(0, options.t_end, options.snapshots + 1)[1:]
    if options.probes or options.training_input is None:
        probes, runs = draw(fom.range, options.probes or _PROBES, (options.seed, TRAINING), fom.starts), []
        for i, probe in enumerate(probes):
            report(f"simulating probe {i + 1} of {len(probes)}", i / len(probes))
            runs.append(run_probe(fom, probe, t[i % 2 :: 2], states=True))
        found = Snapshots(np.hstack([each.x for each in runs]), np.hstack([each.u for each in runs]))  # type: ignore[misc]
    else:
        own = fom.simulate(options.training_input, t, states=True)
        if not own.ok or own.x is None:
            raise ReductionError(f"The training run failed. {own.message} Choose a smaller training input.")
        found = Snapshots(own.x, values_of(as_signals(options.training_input, fom.model.inputs, options.t_end), t))
    if not found.X.any():
        raise ReductionError("The training input leaves the state at zero. Choose another one.")
    return found


def snapshot_rank(singular_values: Array) -> int:
    return numerical_rank(singular_values, 10 * EPS)


def state_modes(fom: FullModel, X: Array, options: SnapshotOptions) -> GalerkinBasis:
    return modes(fom, X, options.projection, snapshot_rank)


def galerkin_model(fom: FullModel, found: GalerkinBasis, order: int) -> Reduction:
    def projected(order: int) -> Reduction:
        rom, V, W = found.project(fom.system, order)
        return Reduction(rom, V, W, found.singular_values, (), rank_warning(order, min(order, found.rank)))

    return with_exact_time(fom.system, order, projected)


def suggest(fom: FullModel, options: Mapping[str, Any]) -> dict[str, Any]:
    """The end time, and a benchmark's first input for training. Other models' first input is the one on test."""
    setup = fom.model.stated
    own = {"training_input": setup.inputs[0]} if setup.settings and fom.example is None else {}
    return own | {"t_end": options.get("t_end") or fom.range.t_end}

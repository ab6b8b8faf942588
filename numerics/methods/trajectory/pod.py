"""Proper orthogonal decomposition: Galerkin projection of the original equations on their own snapshots."""

from dataclasses import replace

import param

from numerics.cards import TQB_PAPER, MethodCard
from numerics.methods.definition import Method, Reduction, needs_regular_mass
from numerics.methods.projection.galerkin import GalerkinBasis
from numerics.methods.trajectory.deim import with_exact_terms
from numerics.methods.trajectory.snapshots import SnapshotOptions, galerkin_model, state_modes, suggest, take_snapshots
from numerics.models.model import Form
from numerics.training.full_model import FullModel


class PODOptions(SnapshotOptions):
    terms = param.Selector(
        objects=["full", "exact"],
        label="Nonlinear terms",
        precedence=1,
        doc="On the whole grid, or polynomials exactly from as many points as they have monomials.",
    )


def prepare(fom: FullModel, options: PODOptions) -> GalerkinBasis:
    return state_modes(fom, take_snapshots(fom, options).X, options)


def finish(fom: FullModel, modes: GalerkinBasis, order: int, options: PODOptions) -> Reduction:
    result = galerkin_model(fom, modes, order)
    return replace(result, rom=with_exact_terms(result.rom)) if options.terms == "exact" else result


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
        merit="keeps the shapes that the state really takes, in a way that seldom blows up",
    ),
    finish,
    prepare,
    cheap=lambda options: ("terms",),
    forms=(Form.ORIGINAL,),
    obstacle=needs_regular_mass,
    suggest=suggest,
)

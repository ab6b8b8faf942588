"""A square plate whose heat exchange along one edge is the input."""

import numpy as np
import param
import scipy.sparse as sp

from numerics.benchmarks.definition import Definition
from numerics.benchmarks.grids import entry, grid_parameter, identity, neighbours
from numerics.cards import ModelCard
from numerics.models.model import Model
from numerics.models.setup import Setup, StateField
from numerics.options import Options
from numerics.systems.interface import QBSystem


class BilinearHeatParameters(Options):
    grid = grid_parameter(15, "Inner grid points along a side; the order is their square.", most=150)
    exchange = param.Number(
        0.25, bounds=(1e-3, 10), label="Exchange c", doc="Heat transfer of the controlled edge per unit of input."
    )


def build(p: BilinearHeatParameters) -> Model:
    k, h, I = p.grid, 1 / (p.grid + 1), identity(p.grid)
    line, edge = (neighbours(k) - 2 * I) / h**2, sp.kron(entry(k, 0, 0, 1), I, format="csr")
    places = h * np.arange(1, k + 1)
    # A one-sided difference gives the edge value T₀ = T₁ + h c u (1 − T₁).
    system = QBSystem(
        sp.kron(line, I) + sp.kron(I, line) + edge / h**2,
        p.exchange / h * edge.diagonal(),
        np.full(k * k, 1 / k**2),
        N=-p.exchange / h * edge,
        M=identity(k * k) / k**2,
    )
    setup = Setup(
        inputs=(("5*(cos(2*pi*t) + sin(12*pi*t)*exp(-0.4t))",), ("5*step(t - 1)",)),
        t_end=10.0,
        order=10,
        input_names=("exchange u",),
        output_names=("mean T + mean T²",),
        settings={"*": {"amplitude": 10.0, "bandwidth": 40.0}},
        fields=(StateField("temperature", np.arange(k * k).reshape(k, k), (("x", places), ("y", places))),),
    )
    return Model(system, system, stated=setup)


DEFINITION = Definition(
    "heat-bilinear",
    "Bilinear heat (BQO)",
    BilinearHeatParameters,
    build,
    ModelCard(
        summary="Three edges of a plate are cold. The fourth touches a bath of temperature 1, and the input sets "
        "how well. The output is the mean temperature plus its mean square.",
        equations=r"$$T_t=\Delta T,\qquad \partial_nT=c\,u\,(1-T)\ \text{on the left edge},"
        r"\quad T=0\ \text{elsewhere}$$",
        lifting="None is needed: the Robin condition multiplies state and input, so the model is bilinear.",
    ),
    dimensions=2,
)

"""The linear heat equation on a rod, as in the SLICOT collection (Chahlaoui and Van Dooren, 2002)."""

import numpy as np

from numerics.benchmarks.definition import Definition
from numerics.benchmarks.grids import grid_parameter, identity, neighbours, unit
from numerics.cards import ModelCard
from numerics.models.model import Model
from numerics.models.setup import Setup, profiles
from numerics.options import Options, Scale
from numerics.systems.interface import QBSystem


class HeatParameters(Options):
    grid = grid_parameter(200)
    diffusivity = Scale(0.01, bounds=(1e-5, 100), label="Diffusivity α", doc="How fast heat spreads.")


def build(p: HeatParameters) -> Model:
    k = p.grid
    system = QBSystem(
        p.diffusivity * (k + 1) ** 2 * (neighbours(k) - 2 * identity(k)),
        unit(k, round(k / 3) - 1),
        unit(k, round(2 * k / 3) - 1),
    )
    setup = Setup(
        inputs=(("5*sin(pi*t/5)*exp(-t/20)",), ("step(t - 1) - step(t - 2)",)),
        order=6,
        t_end=10.0,
        input_names=("heat source u",),
        output_names=("temperature",),
        settings={"*": {"amplitude": 5.0}, "loewner": {"band": (1e-2, 1e2)}},
        fields=profiles("position x", np.arange(1, k + 1) / (k + 1), "temperature"),
    )
    return Model(system, system, stated=setup)


DEFINITION = Definition(
    "heat",
    "Heat (linear)",
    HeatParameters,
    build,
    ModelCard(
        summary="A rod with cold ends is heated at one third of its length and measured at two thirds.",
        equations=r"$$T_t=\alpha\,T_{xx}+\text{source at }x=\tfrac13,\qquad T(0,t)=T(1,t)=0$$",
        lifting="None is needed: the model is linear.",
    ),
    dimensions=1,
)

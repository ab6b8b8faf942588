"""The linear heat equation on a rod, as in the SLICOT collection (Chahlaoui and Van Dooren, 2002)."""

import numpy as np

from numerics.benchmarks.definition import Benchmark, Definition, Setup
from numerics.benchmarks.grids import grid_parameter, identity, neighbours, unit
from numerics.cards import ModelCard
from numerics.options import Options, Scale


class Parameters(Options):
    grid = grid_parameter(200)
    diffusivity = Scale(0.01, bounds=(1e-5, 100), label="Diffusivity α", doc="How fast heat spreads.")


def build(p: Parameters) -> Benchmark:
    k = p.grid
    return Benchmark(
        p.diffusivity * (k + 1) ** 2 * (neighbours(k) - 2 * identity(k)),
        unit(k, round(k / 3) - 1),
        unit(k, round(2 * k / 3) - 1),
        setup=Setup(
            inputs=(("5*sin(pi*t/5)*exp(-t/20)",), ("step(t - 1) - step(t - 2)",)),
            order=6,
            input_names=("heat source u",),
            output_names=("temperature",),
            settings={"*": {"amplitude": 5.0}, "loewner": {"band": (1e-2, 1e2)}},
            fields=("temperature",),
            coordinates=np.arange(1, k + 1) / (k + 1),
            coordinate_name="position x",
        ),
    )


DEFINITION = Definition(
    "heat",
    "Heat (linear)",
    Parameters,
    build,
    ModelCard(
        summary="A rod with cold ends is heated at one third of its length and measured at two thirds.",
        equations=r"$$T_t=\alpha\,T_{xx}+\text{source at }x=\tfrac13,\qquad T(0,t)=T(1,t)=0$$",
        lifting="None is needed: the model is linear.",
    ),
)

"""The viscous Burgers equation with boundary control."""

import numpy as np
import scipy.sparse as sp

from numerics.benchmarks.definition import Definition
from numerics.benchmarks.grids import entry, grid_parameter, identity, neighbours, unit
from numerics.cards import ModelCard
from numerics.models.model import Model
from numerics.models.setup import Setup, profiles
from numerics.options import Options, Scale
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import QBSystem


class BurgersParameters(Options):
    grid = grid_parameter(1000)
    viscosity = Scale(0.05, bounds=(1e-3, 10), label="Viscosity ν", doc="A smaller viscosity gives steeper fronts.")


def build(p: BurgersParameters) -> Model:
    k, nu, h = p.grid, p.viscosity, 1 / p.grid
    # At the right end the mirror node makes the central difference vanish.
    slope = sp.diags_array([np.r_[-np.ones(k - 2), 0], np.ones(k - 1)], offsets=[-1, 1], format="csr") / (2 * h)
    system = QBSystem(
        nu / h**2 * (neighbours(k, mirror_right=True) - 2 * identity(k)),
        nu / h**2 * unit(k, 0),
        unit(k, -1),
        H=FactoredHessian(-identity(k), identity(k), slope),
        N=entry(k, 0, 0, 1 / (2 * h)),
    )
    setup = Setup(
        inputs=(("exp(-t)",), ("cos(2*pi*t/10 + 1)/2",), ("0.2*(cos(2*pi*t) + cos(4*pi*t))",)),
        t_end=10.0,
        order=10,
        input_names=("boundary value u",),
        output_names=("v(1)",),
        settings={
            "*": {"training_input": ("10*sin(4*t)*exp(-t/2)",)},
            "tqb-irka": {"gamma": 0.1},
            "loewner": {"samples": 60, "band": (1e-2, 1e2)},
        },
        fields=profiles("position x", h * np.arange(1, k + 1), "velocity v"),
    )
    return Model(system, system, stated=setup)


DEFINITION = Definition(
    "burgers",
    "Burgers",
    BurgersParameters,
    build,
    ModelCard(
        summary="A velocity field carries itself along and diffuses. The input is its value at the left end, "
        "and the output its value at the right end.",
        equations=r"$$v_t+v\,v_x=\nu\,v_{xx},\qquad v(0,t)=u(t),\quad v_x(1,t)=0$$"
        "\n\nwith central differences for both derivatives.",
        lifting=r"None is needed: $v\,v_x$ is quadratic, and at the first node it holds the product $v_1u$.",
    ),
    dimensions=1,
)

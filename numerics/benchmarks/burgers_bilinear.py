"""Carleman's bilinear approximation of the Burgers equation, with a quadratic output."""

import numpy as np
import scipy.sparse as sp

from numerics.benchmarks import burgers
from numerics.benchmarks.definition import Definition
from numerics.benchmarks.grids import grid_parameter
from numerics.cards import ModelCard
from numerics.models.model import Form, Model
from numerics.models.setup import Setup, profiles
from numerics.options import Options, Scale
from numerics.systems.carleman import carleman
from numerics.systems.interface import QBSystem


class BilinearBurgersParameters(Options):
    grid = grid_parameter(15, "Number of grid points k; the order is k + k².", most=100)
    viscosity = Scale(0.1, bounds=(1e-3, 10), label="Viscosity ν", doc="A smaller viscosity gives steeper fronts.")


def build(p: BilinearBurgersParameters) -> Model:
    k = p.grid
    form = carleman(burgers.build(burgers.BurgersParameters(grid=k, viscosity=p.viscosity)).form(Form.QB))
    system = QBSystem(
        form.A,
        form.B,
        form.C,
        N=form.N,
        M=sp.diags_array(np.r_[np.full(k, 1 / k), np.zeros(k * k)]).tocsr(),
    )
    setup = Setup(
        inputs=(("exp(-t)",), ("5*(cos(2*pi*t) + sin(12*pi*t)*exp(-0.4t))",)),
        order=18,
        t_end=10.0,
        input_names=("boundary value u",),
        output_names=("v(1) + mean v²",),
        settings={"*": {"gamma": 0.1}, "krylov": {"variant": "regular"}},
        fields=profiles("position x", np.arange(1, k + 1) / k, "velocity v"),
    )
    return Model(system, system, stated=setup)


DEFINITION = Definition(
    "burgers-bilinear",
    "Bilinear Burgers (BQO)",
    BilinearBurgersParameters,
    build,
    ModelCard(
        summary="The Burgers equation on a coarse grid in Carleman form. "
        "The output is the value at the right end plus the mean square of the velocity.",
        equations=r"$$\dot z=A_bz+N_bzu+B_bu,\qquad y=v_k+\tfrac1k\,v^Tv$$",
        lifting=r"The state $z=(v,\ v\otimes v)$ gives a bilinear system once the cubic terms in the derivative of "
        r"$v\otimes v$ are dropped. That approximates Burgers; here the bilinear system itself is the full model.",
    ),
)

"""A lightly damped chain of unit masses, with its energy as a quadratic output."""

import numpy as np
import scipy.sparse as sp

from numerics.benchmarks.definition import Definition
from numerics.benchmarks.grids import entry, grid_parameter, identity, neighbours, unit
from numerics.cards import ModelCard
from numerics.models.model import Model
from numerics.models.setup import Setup, profiles
from numerics.options import Options, Scale
from numerics.systems.interface import QBSystem


class SpringChainParameters(Options):
    grid = grid_parameter(100, "Number of masses.", most=1500)
    stiffness = Scale(400.0, bounds=(1e-2, 1e6), label="Stiffness κ", doc="Constant of each spring.")
    friction = Scale(0.1, bounds=(1e-4, 100), label="Friction α", doc="Damping of each mass against the ground.")
    damping = Scale(0.005, bounds=(1e-6, 1), label="Damping β", doc="Damping within the springs, per stiffness.")


def build(p: SpringChainParameters) -> Model:
    k, I = p.grid, identity(p.grid)
    K = p.stiffness * (2 * I - neighbours(k) - entry(k, k - 1, k - 1, 1))
    system = QBSystem(
        sp.block_array([[None, I], [-K, -p.friction * I - p.damping * K]]),
        unit(2 * k, -1),
        [unit(2 * k, k - 1), np.zeros(2 * k)],
        M=[None, 0.5 * sp.block_diag([K, I], format="csr")],
    )
    setup = Setup(
        inputs=(("5*(cos(5*pi*t) + sin(12*pi*t)*exp(-0.4t))",), ("5*sin(t)",), ("5*(1 - step(t - 1))",)),
        order=30,
        t_end=10.0,
        input_names=("force u",),
        output_names=("displacement", "energy"),
        settings={"*": {"amplitude": 10.0, "bandwidth": 40.0}},
        fields=profiles("mass", np.arange(1.0, k + 1), "displacement", "velocity"),
    )
    return Model(system, system, stated=setup)


DEFINITION = Definition(
    "spring-chain",
    "Spring chain (LQO)",
    SpringChainParameters,
    build,
    ModelCard(
        summary="Unit masses hang in a row from a wall, and a force pulls at the last. "
        "The outputs are that mass's displacement and the energy of the chain.",
        equations=r"$$\ddot q+(\alpha I+\beta K)\dot q+Kq=e_k u,\qquad y_1=q_k,\quad "
        r"y_2=\tfrac12(\dot q^T\dot q+q^TKq)$$",
        lifting="None is needed: the dynamics are linear, and the energy is a quadratic output $x^TMx$.",
    ),
)

"""The Chafee–Infante (Allen–Cahn) equation with boundary control."""

from functools import partial

import numpy as np
import param
import scipy.sparse as sp

from numerics.benchmarks.definition import Definition
from numerics.benchmarks.grids import (
    append_square,
    cubic,
    drop_last,
    entry,
    grid_parameter,
    identity,
    neighbours,
    selectors,
    unit,
)
from numerics.cards import ModelCard
from numerics.models.model import Lifting, Model
from numerics.models.setup import Setup, profiles
from numerics.options import Options, Scale
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import NonlinearSystem, QBSystem
from numerics.systems.terms import Term


class ChafeeInfanteParameters(Options):
    grid = grid_parameter(500)
    reaction = param.Number(
        1.0, bounds=(-100, 100), label="Growth rate λ", doc="Above π²/4 ≈ 2.47 the zero state is unstable."
    )
    length = Scale(1.0, bounds=(0.01, 100), label="Length L", doc="Length of the domain.")
    initial = param.Number(0.0, bounds=(-100, 100), label="Initial value", doc="v starts as this times sin(πx/2L).")


def build(p: ChafeeInfanteParameters) -> Model:
    k, h = p.grid, p.length / p.grid
    X, diagonal, I = neighbours(k, mirror_right=True) / h**2, p.reaction - 2 / h**2, identity(k)
    b = unit(k, 0) / h**2
    start = p.initial * np.sin(np.pi / 2 * np.arange(1, k + 1) / k)
    original = NonlinearSystem(QBSystem(X + diagonal * I, b, unit(k, -1), x0=start), (Term(I, cubic(0, -1), I),))

    # With w = v², the v_i² terms of w' go into A as w_i. That is what makes A stable.
    v, w = selectors(k, 2)
    H = FactoredHessian(sp.hstack([-v.T, 2 * w.T, -2 * w.T]), sp.vstack([v, v, w]), sp.vstack([w, X @ v, w]))
    system = QBSystem(
        sp.block_diag([original.core.A, 2 * diagonal * I]),
        v.T @ b,
        unit(2 * k, k - 1),
        H=H,
        x0=append_square(start, k),
        N=entry(2 * k, k, 0, 2 / h**2),
    )
    setup = Setup(
        inputs=(("(1 + sin(pi*t))*exp(-t/5)",), ("25*(1 + sin(pi*t))",)),
        t_end=10.0,
        order=10,
        input_names=("boundary value u",),
        output_names=("v(L)",),
        settings={
            "*": {"form": "lifted", "amplitude": 50.0},
            "tqb-irka": {"gamma": 0.03},
            "loewner": {"samples": 42, "band": (1e-2, 1e2)},
        },
        fields=profiles("position x", h * np.arange(1, k + 1), "v"),
    )
    return Model(original, system, lifting=Lifting(partial(append_square, k=k), partial(drop_last, k=k)), stated=setup)


DEFINITION = Definition(
    "chafee-infante",
    "Chafee–Infante",
    ChafeeInfanteParameters,
    build,
    ModelCard(
        summary="Diffusion with a reaction that amplifies small values and limits large ones. "
        "The input is the value at the left end, and the output the value at the right end.",
        equations=r"$$v_t=v_{xx}+\lambda v-v^3,\qquad v(0,t)=u(t),\quad v_x(L,t)=0$$",
        lifting=r"With $w=v^2$ the cubic term is $v\,w$, and $w_t=2v\,v_{xx}+2\lambda w-2w^2$ is quadratic too. "
        "The order doubles.",
    ),
    dimensions=1,
)

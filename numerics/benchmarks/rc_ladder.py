"""A ladder of capacitors joined by resistors with diodes in parallel."""

from functools import partial

import numpy as np
import param
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.benchmarks.definition import Definition
from numerics.benchmarks.grids import grid_parameter, identity, selectors, unit
from numerics.cards import ModelCard
from numerics.expressions.tree import apply, argument, number
from numerics.models.model import Lifting, Model
from numerics.models.setup import Setup, profiles
from numerics.options import Options
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import NonlinearSystem, QBSystem
from numerics.systems.terms import Term


class LadderParameters(Options):
    grid = grid_parameter(500, "Number of capacitors.")
    diode = param.Number(40.0, bounds=(0.1, 200), label="Diode exponent a", doc="A diode passes exp(a·v) − 1.")


def _lift(V: Array, a: float) -> Array:
    X = np.concatenate([V[:1], V[:-1] - V[1:]])
    return np.concatenate([X, np.expm1(a * X)])


def _restore(X: Array) -> Array:
    drops = X[: len(X) // 2]
    return 2 * drops[:1] - np.cumsum(drops, axis=0)


def build(p: LadderParameters) -> Model:
    k, a = p.grid, p.diode
    # The branch voltages are x = P v, and Kirchhoff's law gives v' = −Pᵀg(x) + e₁u.
    P = sp.diags_array([np.r_[1, -np.ones(k - 1)], np.ones(k - 1)], offsets=[0, -1], format="csr")
    e1 = unit(k, 0)
    exponent = apply("*", number(a), argument(0))
    diodes = Term(sp.csr_array(-P.T), apply("-", apply("expm1", exponent), exponent), P)  # less their linear part
    original = NonlinearSystem(QBSystem(sp.csr_array(-(1 + a) * P.T @ P), e1, e1), (diodes,))

    x, z = selectors(k, 2)
    rate, b = -(P @ P.T) @ (x + z), P @ e1  # x' = rate·[x; z] + b u, and z' = a(1 + z) ∘ x'
    system = QBSystem(
        sp.vstack([rate, a * rate]),
        np.r_[b, a * b],
        unit(2 * k, 0),
        H=FactoredHessian(a * z.T @ identity(k), z, rate),
        N=sp.diags_array(np.r_[np.zeros(k), a * b]).tocsr(),
    )
    setup = Setup(
        inputs=(("exp(-t)",), ("2.5*(sin(pi*t/5) + 1)",), ("(1 + cos(pi*t))/2",), ("cos(2*pi*t/10 + 1)/2",)),
        t_end=10.0,
        order=10,
        input_names=("current u",),
        output_names=("voltage v₁",),
        settings={
            "*": {"form": "lifted", "gamma": 0.01, "shift": 0.01, "amplitude": 5.0},
            # Far below this the diodes block, and no small model follows.
            "cobras": {"lowest": ("-1",)},
            "loewner": {"samples": 60, "band": (1e-3, 1e3)},
        },
        fields=profiles("node", np.arange(1.0, k + 1), "voltage v"),
    )
    return Model(original, system, lifting=Lifting(partial(_lift, a=a), _restore), stated=setup)


DEFINITION = Definition(
    "rc-ladder",
    "RC ladder",
    LadderParameters,
    build,
    ModelCard(
        summary="A current enters a chain of capacitors that are joined by resistors and diodes. "
        "The output is the voltage at the first node.",
        equations=r"$$\dot v_1=-g(v_1)-g(v_1-v_2)+u,\qquad \dot v_i=g(v_{i-1}-v_i)-g(v_i-v_{i+1})$$"
        "\n\n"
        r"with $g(v)=e^{av}-1+v$ and $a=40$. The last node has no right neighbour.",
        lifting=r"The branch voltages $x_1=v_1$, $x_i=v_{i-1}-v_i$ and $z=e^{ax}-1$ obey $\dot x=D(x+z)+bu$ and "
        r"$\dot z=a(1+z)\circ\dot x$. This doubles the order and puts half the poles at zero, "
        "so methods that need a stable $A$ use a shift.",
    ),
    dimensions=1,
)

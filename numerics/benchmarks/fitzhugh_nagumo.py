"""The FitzHugh–Nagumo model of a nerve fibre."""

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


class FitzHughNagumoParameters(Options):
    grid = grid_parameter(300)
    epsilon = Scale(0.015, bounds=(1e-3, 1), label="Time scale ε", doc="How much faster v moves than w.")
    coupling = param.Number(0.5, bounds=(0, 100), label="Coupling b", doc="How strongly v drives the recovery w.")
    recovery = param.Number(2.0, bounds=(0, 100), label="Recovery rate c", doc="How fast w decays by itself.")
    length = Scale(0.3, bounds=(0.01, 100), label="Length L", doc="Length of the fibre.")
    bias_unit = Scale(
        1.0, bounds=(1e-3, 1e3), label="Unit of the bias", doc="The bias q is this times the second input."
    )


def build(p: FitzHughNagumoParameters) -> Model:
    k, eps, h = p.grid, p.epsilon, p.length / (p.grid - 1)
    X, I = eps / h**2 * neighbours(k, mirror_left=True, mirror_right=True), identity(k)
    # v(v − 0.1)(1 − v) = −0.1 v + 1.1 v² − v³
    diagonal, square, cube = -2 * eps / h**2 - 0.1 / eps, 1.1 / eps, -1 / eps
    A = sp.block_array([[X + diagonal * I, -I / eps], [p.coupling * I, -p.recovery * I]], format="csr")
    B = np.column_stack([2 * eps / h * unit(2 * k, 0), p.bias_unit * np.repeat([1 / eps, 1], k)])
    C = np.array([unit(2 * k, 0), unit(2 * k, k)])
    first = selectors(k, 2)[0]
    original = NonlinearSystem(QBSystem(A, B, C), (Term(sp.csr_array(first.T), cubic(square, cube), first),))

    # z = v² gives z' = 2 v ∘ v', in which every v_i² is written as z_i.
    v, w, z = selectors(k, 3)
    keep = sp.vstack([v, w])
    H = FactoredHessian(
        sp.hstack([cube * v.T + 2 * square * z.T, 2 * z.T, 2 * cube * z.T]),
        sp.vstack([v, v, z]),
        sp.vstack([z, X @ v - w / eps, z]),
    )
    system = QBSystem(
        keep.T @ A @ keep + square * v.T @ z + 2 * diagonal * z.T @ z,
        keep.T @ B,
        C @ keep,
        H=H,
        N=[entry(3 * k, 2 * k, 0, 4 * eps / h), 2 / eps * p.bias_unit * z.T @ v],
    )
    bias = f"{0.05 / p.bias_unit:.12g}"
    setup = Setup(
        inputs=(("5e4*t^3*exp(-15t)", bias), ("50*(sin(2*pi*t) - 1)", bias)),
        order=35,
        t_end=10.0,
        input_names=("stimulus i₀", "bias q"),
        output_names=("v(0)", "w(0)"),
        settings={
            "*": {
                "form": "lifted",
                "training_input": ("50*(sin(2*pi*t) - 1)", bias),
                "amplitude": 100.0,
                "lowest": ("-100", bias),
                "highest": ("20", bias),
            },
            "auto": {"lowest": ("0", bias)},  # the whole range takes far longer
            "bt": {"gamma": 0.05},
            "quadbt": {"gamma": 0.05},
            "tqb-irka": {"gamma": 0.1},
            "loewner": {"samples": 120, "band": (1e-1, 1e4)},
        },
        fields=profiles("position x", h * np.arange(k), "voltage v", "recovery w"),
    )
    return Model(original, system, lifting=Lifting(partial(append_square, k=k), partial(drop_last, k=k)), stated=setup)


DEFINITION = Definition(
    "fitzhugh-nagumo",
    "FitzHugh–Nagumo",
    FitzHughNagumoParameters,
    build,
    ModelCard(
        summary="A nerve fibre with a fast voltage and a slow recovery variable. A current at the left end "
        "and a constant bias make it fire again and again: a limit cycle.",
        equations=r"$$\varepsilon v_t=\varepsilon^2v_{xx}+v(v-0.1)(1-v)-w+q,\qquad w_t=bv-cw+q$$"
        "\n\n"
        r"with $v_x(0,t)=-i_0(t)$ and $v_x(L,t)=0$. The outputs are $v$ and $w$ at $x=0$.",
        lifting=r"With $z=v^2$ the cubic term is $v\,z$, and $z_t=2v\,v_t$ is quadratic-bilinear. "
        "There are three states per grid point.",
    ),
    dimensions=1,
)

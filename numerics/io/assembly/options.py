"""What a model file may leave open."""

import param

from numerics.errors import InputError
from numerics.options import Options

FLOW_OPTIONS = "reynolds", "pressure"


class ModelOptions(Options):
    reynolds = param.Number(
        None,
        bounds=(1e-3, 1e5),
        label="Reynolds number",
        doc="Of a flow file: its viscous term is divided by this. Automatic is 1, as stored.",
    )
    pressure = param.Boolean(
        False, label="Pressure output", doc="Of a flow file: whether the pressure Cp p is one more output."
    )
    driven = param.String(
        None,
        label="Driven",
        doc="The degrees of freedom on which a unit force acts, one input each, in place of B: rows counted from 1, "
        "such as 3, 7..9, or node.direction in an Abaqus export, such as 21.2.",
    )
    observed = param.String(
        None,
        label="Observed",
        doc="The degrees of freedom that are measured, one output each, in place of C. Written like the driven ones.",
    )
    sensor = param.Selector(
        objects=["position", "velocity", "acceleration"],
        label="Sensor",
        doc="What is measured at the observed degrees of freedom of a second-order model.",
    )
    alpha = param.Number(
        None, bounds=(0, 1e30), label="Damping α", doc="Gives a second-order model the Rayleigh damping αM + βK."
    )
    beta = param.Number(
        None, bounds=(0, 1e30), label="Damping β", doc="The factor of the stiffness K in the Rayleigh damping."
    )
    start = param.Selector(
        objects=["file", "zero"],
        label="Start",
        doc="Whether the state starts at the file's x0, if it has one, or at 0.",
    )
    constant = param.String(
        None, label="Constant", doc="The name of the file's vector that is a constant term on the right-hand side."
    )
    triangle = param.Selector(
        objects=["auto", "mirror", "keep"],
        label="Triangles",
        doc="Whether a triangular matrix is one half of a symmetric one, to be mirrored, or is meant as it stands.",
    )
    equation = param.Selector(
        objects=["auto", "first-order", "second-order"],
        label="Equation",
        doc="Whether M and K mean M x' + K x = B u or M q'' + K q = B u; second-order also passes over a matrix A.",
    )
    c_is = param.Selector(
        objects=["auto", "damping", "output"],
        label="C is",
        doc="Whether a square C beside M and K is the damping or the output; as output, c is no constant term.",
    )
    m_is = param.Selector(
        objects=["auto", "mass", "output", "unused"],
        label="M is",
        doc="Beside A, whether M is the mass matrix in M x' = A x + B u, a quadratic output xᵀM x, or neither.",
    )

    def require_first_order(self) -> None:
        if self.alpha is not None or self.beta is not None or self.sensor != "position":
            raise InputError(
                "alpha, beta and sensor belong to a second-order model, and this one is of first order. Leave them out."
            )

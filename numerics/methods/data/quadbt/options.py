"""QuadBT's options."""

import param

from numerics.linalg.quadrature import RULES
from numerics.methods.definition import gamma_option, route_option, shift_option
from numerics.options import Options, Scale

MAX_NODES = 50_000


class QuadBTOptions(Options):
    nodes = param.Integer(
        60,
        bounds=(2, MAX_NODES),
        softbounds=(4, 150),
        label="Nodes",
        doc="Number of times at which the impulse responses are sampled.",
    )
    rule = param.Selector(
        objects=list(RULES),
        label="Rule",
        doc="Log-spaced nodes suit stiff models; Gauss–Legendre panels and equidistant nodes suit oscillating ones.",
    )
    horizon = Scale(
        None, bounds=(1e-15, 1e15), label="Horizon", doc="The last node; the response should have died out by then."
    )
    gamma = gamma_option()
    shift = shift_option()
    inner_nodes = param.Integer(
        None,
        bounds=(2, MAX_NODES),
        label="Inner nodes",
        precedence=1,
        doc="A coarser rule inside the nonlinear terms; automatic is as many as the nodes, if the route can afford it.",
    )
    start = Scale(
        None, bounds=(1e-20, 1e15), label="First log node", precedence=1, doc="Where the log-spaced rule begins."
    )
    route = route_option()
    sampling = param.Selector(
        objects=["auto", "all", "cross"],
        label="Sampling",
        precedence=1,
        doc="Whether the sample route fills the whole data matrices, or takes a few of their rows and columns.",
    )
    rank = param.Integer(
        None,
        bounds=(2, 400),
        softbounds=(4, 60),
        label="Rows and columns",
        precedence=1,
        doc="How many of each the cross approximation takes at most; automatic is 2r + 10, or more if needed.",
    )

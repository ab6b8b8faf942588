"""The lid-driven cavity (Ghia, Ghia and Shin, J. Comput. Phys. 48, 1982), stirred by a force near its floor."""

import numpy as np
import param

from numerics.arrays import Array
from numerics.benchmarks.definition import Definition
from numerics.benchmarks.taylor_hood import EQUATIONS, LIFTING, RTOL, Elements, Flow, FlowOutput
from numerics.cards import ModelCard
from numerics.models.model import Model
from numerics.models.setup import Setup
from numerics.options import Options, Scale

_CROWDING = 0.6  # cells at the walls are smaller than the mean by this share
_TRAINING = "sin(0.05t^2)", "sin(2t - 0.04t^2)"  # one tone that rises and one that falls
_STIRRER, _RADIUS, _SENSOR = (0.5, 0.25), 0.1, (0.5, 0.6)


class CavityParameters(Options):
    grid = param.Integer(
        12, bounds=(3, 100), label="Mesh size", doc="Cells along a side; the order is about nine times their square."
    )
    reynolds = Scale(
        100.0, bounds=(1, 2000), softbounds=(10, 1000), label="Reynolds number", doc="Of the lid's speed and the side."
    )


def _alternating_triangles(number: Array) -> Array:
    """Two for each cell of a block of numbered points. The diagonals alternate, so that no direction is preferred."""
    a, b, c, d = (corner.ravel() for corner in (number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]))
    even = (np.indices(number[1:, 1:].shape).sum(axis=0).reshape(-1, 1) % 2) == 0
    return np.r_[np.where(even, np.c_[a, b, c], np.c_[a, b, d]), np.where(even, np.c_[a, c, d], np.c_[b, c, d])]


def flow(cells: int, reynolds: float) -> Flow:
    s = np.linspace(0, 1, cells + 1)
    line = s - _CROWDING * np.sin(2 * np.pi * s) / (2 * np.pi)
    points = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    elements = Elements(points, _alternating_triangles(np.arange(len(points)).reshape(cells + 1, -1)))
    x, y = elements.nodes.T
    on_lid = np.isclose(y, 1) & ~np.isclose(abs(x - 0.5), 0.5)  # the corners belong to the walls
    loads = np.column_stack([elements.patch(_STIRRER, _RADIUS, direction) for direction in (0, 1)])
    return Flow(elements, reynolds, elements.on_boundary, np.c_[on_lid, 0 * x], loads)


def build(p: CavityParameters) -> Model:
    cavity = flow(p.grid, p.reynolds)
    setup = Setup(
        inputs=(("sin(pi*t/5)", "cos(pi*t/5)"), ("step(t - 1) - step(t - 10)", "0")),
        t_end=20.0,
        order=20,
        input_names=("x force u₁", "y force u₂"),
        output_names=("velocity along x", "velocity along y"),
        fields=cavity.fields(),
        opening=("pod",),
        rtol=RTOL,
        settings={"pod": {"projection": "energy", "training_input": _TRAINING}},
    )
    return cavity.model([FlowOutput(cavity.elements.probe(_SENSOR, direction)) for direction in (0, 1)], setup)


DEFINITION = Definition(
    "cavity",
    "Driven cavity (flow)",
    CavityParameters,
    build,
    ModelCard(
        summary="A sliding lid drives an incompressible fluid round a square box. The run starts from the steady "
        "flow. The two inputs push the fluid near the floor, and the outputs are its velocity above the centre.",
        equations=EQUATIONS + "\n\n" + r"$$v=(1,0)\ \text{on the lid},\qquad v=0\ \text{on the walls}$$",
        lifting=LIFTING,
    ),
    dimensions=2,
)

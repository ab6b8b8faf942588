"""Weights for differences, interpolation and quadrature on equidistant nodes."""

import math

import numpy as np

from numerics.arrays import Array
from numerics.equations.discrete.layout import Line

ONESIDED = {1: np.array([-1.0, 1.0]), 2: np.array([-1.5, 2.0, -0.5])}  # by accuracy, for the nodes 0, 1, 2


def central(order: int, is_between: bool) -> tuple[Array, Array]:
    """Offsets and weights of the narrowest central difference with step 1, at a node or midway between two."""
    weights = np.array([(-1.0) ** (order - k) * math.comb(order, k) for k in range(order + 1)])
    if order % 2 != is_between:
        weights = np.convolve(weights, [0.5, 0.5])
    return np.arange(len(weights)) - (len(weights) - 1) / 2, weights


def extrapolation(degree: int) -> Array:
    """The weights of the nodes 1, …, degree + 1 in the value at node 0."""
    return np.array([(-1.0) ** k * math.comb(degree + 1, k + 1) for k in range(degree + 1)])


def interpolation(line: Line, coordinates: Array) -> tuple[Array, Array]:
    """Nodes and weights (4, count) of the cubic through the nearest nodes."""
    at = (coordinates - line.axis.low) / line.step
    at = np.where(abs(at - np.round(at)) < 1e-9, np.round(at), at)
    size, first = min(4, line.nodes), np.floor(at) - 1
    nodes = (first if line.axis.is_periodic else np.clip(first, 0, line.nodes - size)) + np.arange(size)[:, None]
    weights = [math.prod((at - nodes[j]) / (k - j) for j in range(size) if j != k) for k in range(size)]
    return nodes, np.array(weights)


def quadrature(line: Line, open_ends: list[int]) -> Array:
    """The trapezoidal rule. At an open end the integrand is extrapolated, and not evaluated."""
    weights = np.full(line.nodes, line.step)
    if not line.axis.is_periodic:
        weights[[0, -1]] /= 2
    for side in open_ends:
        inward = weights[:: 1 - 2 * side]
        inward[:3] += line.step * np.array([-0.5, 1.0, -0.5])
    return weights

"""Expression trees as lists of instructions on one array of numbers, and the routine that carries them out."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.expressions.functions import OPERATIONS
from numerics.expressions.steps import steps_of
from numerics.expressions.tree import Node
from numerics.integrate.compiler import machine
from numerics.integrate.compiler.language import LANES, Floats, Ints, Struct, called_at, lanes, padded, struct, zeros

_FIELDS = 6  # of an instruction: operation, target, two operands, the number of entries, and a function's address


class Op(IntEnum):
    """Entry by entry, on the operands a and b. Those up to COPY work in whole lanes, and may write past the end."""

    ADD, SUBTRACT, MULTIPLY, DIVIDE, SCALE, COPY = range(6)  # SCALE multiplies by the first entry of b
    UNARY, BINARY = 6, 7  # call a function
    FINITE = 8  # turns all else into 0
    INTERPOLATE = 9  # at b, between the times at a and the values that follow them


_ARITHMETIC = {"+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY, "/": Op.DIVIDE}


@struct
class Program(Struct):
    length: int
    code: Ints


class Assembler:
    """Hands out the places of a workspace, and collects instructions on them."""

    def __init__(self) -> None:
        self.size = 0
        self._contents: list[tuple[int, Array]] = []
        self._code: list[int] = []

    def reserve(self, count: int) -> int:
        """With room for lanes that start at the last entry."""
        place, self.size = self.size, self.size + padded(count + LANES - 1)
        return place

    def preset(self, place: int, values: Any) -> None:
        self._contents.append((place, np.ravel(values)))

    def constant(self, values: Array) -> int:
        self.preset(place := self.reserve(len(values)), values)
        return place

    def emit(self, op: Op, target: int, a: int, b: int, count: int, function: int = 0) -> None:
        self._code += op, target, a, b, count, function

    def trees(self, roots: Sequence[Node], arguments: Sequence[int], count: int) -> list[int]:
        """The places of the trees' values at `count` points, given those of their arguments."""
        (steps, results), places = steps_of(roots, multiplies_out=True), list[int]()
        for kind, *operands in steps:
            if kind == "number":
                place = self.reserve(count)
                self.preset(place, np.full(count, operands[0]))
            elif kind in OPERATIONS:
                op = _ARITHMETIC.get(kind, Op.UNARY if len(operands) == 1 else Op.BINARY)
                function = 0 if kind in _ARITHMETIC else machine.address(OPERATIONS[kind].scalar)
                self.emit(op, place := self.reserve(count), places[operands[0]], places[operands[-1]], count, function)
            else:
                place = arguments[int(operands[0])]
            places.append(place)
        return [places[k] for k in results]

    def program(self) -> Program:
        """The instructions since the last call."""
        code, self._code = np.array(self._code, dtype=np.int64), []
        return Program(length=len(code), code=code)

    def workspace(self) -> Array:
        w = zeros(self.size)
        for place, values in self._contents:
            w[place : place + len(values)] = values
        return w


def execute(program: Program, w: Floats) -> None:
    code = program.code
    for k in range(0, program.length, _FIELDS):
        op, out, a, b, count = code[k], w[code[k + 1] :], w[code[k + 2] :], w[code[k + 3] :], code[k + 4]
        if op == Op.INTERPOLATE:
            out[0] = _interpolated(a, a[count:], count, b[0])
        elif count == 1 or op > Op.COPY:
            for i in range(count):
                out[i] = _operated(op, code[k + 5], a[i], b[i])
        else:
            for i in range(0, count, LANES):
                if op == Op.SCALE:
                    out[lanes(i)] = a[lanes(i)] * b[0]
                elif op == Op.MULTIPLY:
                    out[lanes(i)] = a[lanes(i)] * b[lanes(i)]
                elif op == Op.ADD:
                    out[lanes(i)] = a[lanes(i)] + b[lanes(i)]
                elif op == Op.SUBTRACT:
                    out[lanes(i)] = a[lanes(i)] - b[lanes(i)]
                elif op == Op.DIVIDE:
                    out[lanes(i)] = a[lanes(i)] / b[lanes(i)]
                else:
                    out[lanes(i)] = a[lanes(i)]


def _operated(op: int, function: int, a: float, b: float) -> float:
    if op == Op.ADD:
        return a + b
    if op == Op.SUBTRACT:
        return a - b
    if op == Op.MULTIPLY or op == Op.SCALE:
        return a * b
    if op == Op.DIVIDE:
        return a / b
    if op == Op.UNARY:
        return called_at(function, a)
    if op == Op.BINARY:
        return called_at(function, a, b)
    if op == Op.FINITE:
        return a if abs(a) < np.inf else 0.0
    return a


def _interpolated(times: Floats, values: Floats, count: int, t: float) -> float:
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if times[middle] <= t:
            low = middle
        else:
            high = middle
    part = min(max((t - times[low]) / (times[high] - times[low]), 0.0), 1.0)
    return values[low] + part * (values[high] - values[low])

"""Expression trees as lists of instructions on one array of numbers, and the routine that carries them out."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import scipy.special

from numerics.arrays import Array
from numerics.expressions.tree import Node, flattened
from numerics.integrate.compiler.language import LANES, Floats, Ints, Struct, lanes, padded, struct, zeros

_SYMBOLS = {"+": "ADD", "-": "SUBTRACT", "*": "MULTIPLY", "/": "DIVIDE", "^": "POWER"}
_FIELDS = 5  # of an instruction: operation, target, two operands, and the number of entries


class Op(IntEnum):
    """Entry by entry; named as in formulas. Those up to COPY work in whole lanes, and may write past the end."""

    ADD, SUBTRACT, MULTIPLY, DIVIDE, SCALE, COPY = range(6)  # SCALE multiplies by the first entry of b
    POWER, SIN, COS, TAN, SINH, COSH, TANH, ATAN, EXP, EXPM1, LOG, LOG10, SQRT = range(6, 19)
    FLOOR, ABS, STEP, SIGN, MIN, MAX, FINITE = range(19, 26)  # FINITE turns all else into 0
    INTERPOLATE = 26  # at b, between the times at a and the values that follow them
    ASIN, ACOS, ERF = range(27, 30)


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

    def emit(self, op: Op, target: int, a: int, b: int, count: int) -> None:
        self._code += op, target, a, b, count

    def trees(self, roots: Sequence[Node], arguments: Sequence[int], count: int) -> list[int]:
        """The places of the trees' values at `count` points, given those of their arguments."""
        start, steps, results = flattened(roots, len(arguments))
        places = [*arguments, *(self.reserve(count) for _ in start[len(arguments) :])]
        for place, value in zip(places, start, strict=True):
            if value is not None:
                self.preset(place, np.full(count, value))
        for kind, first, second, target in steps:
            op = Op[_SYMBOLS.get(kind, kind.upper())]
            self.emit(op, places[target], places[first], places[first if second is None else second], count)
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
                out[i] = _operated(op, a[i], b[i])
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


def _operated(op: int, a: float, b: float) -> float:
    if op == Op.ADD:
        return a + b
    if op == Op.SUBTRACT:
        return a - b
    if op == Op.MULTIPLY or op == Op.SCALE:
        return a * b
    if op == Op.DIVIDE:
        return a / b
    if op == Op.POWER:
        return np.power(a, b)
    if op == Op.SIN:
        return np.sin(a)
    if op == Op.COS:
        return np.cos(a)
    if op == Op.TAN:
        return np.tan(a)
    if op == Op.SINH:
        return np.sinh(a)
    if op == Op.COSH:
        return np.cosh(a)
    if op == Op.TANH:
        return np.tanh(a)
    if op == Op.ATAN:
        return np.arctan(a)
    if op == Op.EXP:
        return np.exp(a)
    if op == Op.EXPM1:
        return np.expm1(a)
    if op == Op.LOG:
        return np.log(a)
    if op == Op.LOG10:
        return np.log10(a)
    if op == Op.SQRT:
        return np.sqrt(a)
    if op == Op.FLOOR:
        return np.floor(a)
    if op == Op.ABS:
        return abs(a)
    if op == Op.STEP:
        return 1.0 if a >= 0 else 0.0 if a < 0 else a
    if op == Op.SIGN:
        return 1.0 if a > 0 else -1.0 if a < 0 else a
    if op == Op.MIN:
        return a if a < b or a != a else b
    if op == Op.MAX:
        return a if a > b or a != a else b
    if op == Op.ASIN:
        return np.arcsin(a)
    if op == Op.ACOS:
        return np.arccos(a)
    if op == Op.ERF:
        return scipy.special.erf(a)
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

"""A routine's expressions in LLVM's assembly language."""

import ast
import builtins
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import count
from typing import Any

import numpy as np

from numerics.integrate.compiler.language import LANES, Floats, Ints, called_at, lanes, signature

_TYPES = {None: "void", bool: "i1", int: "i64", float: "double", lanes: f"<{LANES} x double>"}
_ELEMENTS = {Floats: float, Ints: int}
_OF_INTS = {ast.Add: "add nsw", ast.Sub: "sub nsw", ast.Mult: "mul nsw", ast.RShift: "ashr"}
_OF_FLOATS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_ORDERS = {ast.Lt: "slt olt", ast.LtE: "sle ole", ast.Gt: "sgt ogt", ast.GtE: "sge oge", ast.Eq: "eq oeq"}
_ORDERS[ast.NotEq] = "ne une"
_INTRINSICS = {abs: "fabs", np.sqrt: "sqrt"}


def llvm_type(kind: Any) -> str:
    return _TYPES.get(kind, "ptr")


@dataclass(frozen=True)
class Value:
    kind: Any  # an annotation, or `lanes`
    name: str

    def __str__(self) -> str:
        return f"{llvm_type(self.kind)} {self.name}"


class Operands:
    """Appends to `lines` the instructions that compute a value."""

    def __init__(self, names: dict[str, Any], address: Callable[[Any], int]) -> None:
        self.names, self.address, self.counter = vars(builtins) | names, address, count()
        self.lines: list[str] = []
        self.variables: dict[str, Any] = {}
        self.declarations: set[str] = set()

    def name(self) -> str:
        return f"%v.{next(self.counter)}"

    def emit(self, kind: Any, instruction: str) -> Value:
        result = Value(kind, self.name())
        self.lines.append(instruction if kind is None else f"{result.name} = {instruction}")
        return result

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(number):
                return _constant(number)
            case ast.Name() | ast.Attribute() if (number := self.outside(node)) is not None:
                return _constant(number)
            case ast.Subscript(array, ast.Slice(ast.expr() as start, None, None)):
                whole = self.value(array)
                return Value(whole.kind, self.offset(whole, self.value(start)))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                kind, place = self.place(node)
                return self.emit(kind, f"load {llvm_type(kind)}, ptr {place}, align 8")
            case ast.BinOp(left, operator, right):
                a, b = self.alike(self.value(left), self.value(right), float if isinstance(operator, ast.Div) else int)
                verb = _OF_INTS[type(operator)] if a.kind is int else _OF_FLOATS[type(operator)] + " contract"
                return self.emit(a.kind, f"{verb} {a}, {b.name}")
            case ast.UnaryOp(ast.USub(), operand):
                return self.value(ast.BinOp(ast.Constant(-1), ast.Mult(), operand))
            case ast.UnaryOp(ast.Not(), operand):
                return self.emit(bool, f"xor {self.converted(self.value(operand), bool)}, true")
            case ast.Compare(left, [order], [right]):
                return self.compared(order, self.value(left), self.value(right))
            case ast.BoolOp(operator, operands):
                verb = "and" if isinstance(operator, ast.And) else "or"
                tests = [self.converted(self.value(operand), bool) for operand in operands]
                return reduce(lambda a, b: self.emit(bool, f"{verb} {a}, {b.name}"), tests)
            case ast.IfExp(test, yes, no):
                return self.chosen(self.value(test), self.value(yes), self.value(no))
            case ast.Call(ast.Attribute(owner, name) as method, arguments, []) if self.outside(method) is None:
                struct = self.value(owner)
                return self.called(getattr(struct.kind, name), [struct, *map(self.value, arguments)])
            case ast.Call(function, arguments, []):
                return self.called(self.outside(function), [self.value(argument) for argument in arguments])
        raise SyntaxError(f"A routine cannot hold: {ast.unparse(node)}")

    def outside(self, node: ast.expr) -> Any:
        """What a name of the routine's module stands for; None for anything else."""
        if isinstance(node, ast.Attribute):
            owner = self.outside(node.value)
            return None if owner is None else getattr(owner, node.attr)
        return self.names[node.id] if isinstance(node, ast.Name) and node.id not in self.variables else None

    def place(self, node: ast.expr) -> tuple[Any, str]:
        """The kind and the address of a variable, a field or an entry."""
        match node:
            case ast.Name(name):
                return self.variables[name], f"%{name}"
            case ast.Attribute(owner, name):
                struct = self.value(owner)
                return struct.kind.kinds[name], self.offset(struct, _constant(list(struct.kind.kinds).index(name)))
            case ast.Subscript(array, ast.Call(function, [start])) if self.outside(function) is lanes:
                return lanes, self.offset(self.converted(self.value(array), Floats), self.value(start))
            case ast.Subscript(array, index):
                whole = self.value(array)
                return _ELEMENTS[whole.kind], self.offset(whole, self.value(index))
        raise SyntaxError(f"A routine cannot assign to: {ast.unparse(node)}")

    def offset(self, start: Value, cells: Value) -> str:
        """Every entry and every ode takes eight bytes."""
        return self.emit(start.kind, f"getelementptr i64, {start}, {self.converted(cells, int)}").name

    def converted(self, value: Value, kind: Any) -> Value:
        if value.kind == kind:
            return value
        if (value.kind, kind) == (int, bool):
            return self.emit(bool, f"icmp ne {value}, 0")
        if (value.kind, kind) == (int, float):
            return self.emit(float, f"sitofp {value} to double")
        if kind is lanes:
            first = self.emit(lanes, f"insertelement {_TYPES[lanes]} poison, {self.converted(value, float)}, i32 0")
            return self.emit(lanes, f"shufflevector {first}, {first}, <{LANES} x i32> zeroinitializer")
        raise TypeError(f"A routine has {value.kind} where it needs {kind}.")

    def alike(self, a: Value, b: Value, least: Any = int) -> tuple[Value, Value]:
        kind = max(a.kind, b.kind, least, key=[int, float, lanes].index)
        return self.converted(a, kind), self.converted(b, kind)

    def compared(self, order: ast.cmpop, a: Value, b: Value) -> Value:
        (a, b), (of_ints, of_floats) = self.alike(a, b), _ORDERS[type(order)].split()
        return self.emit(bool, f"icmp {of_ints} {a}, {b.name}" if a.kind is int else f"fcmp {of_floats} {a}, {b.name}")

    def chosen(self, test: Value, yes: Value, no: Value) -> Value:
        yes, no = self.alike(yes, no)
        return self.emit(yes.kind, f"select {self.converted(test, bool)}, {yes}, {no}")

    def called(self, function: Any, arguments: list[Value]) -> Value:
        if function in (min, max):
            order = ast.Lt() if function is min else ast.Gt()
            return reduce(lambda a, b: self.chosen(self.compared(order, b, a), b, a), arguments)
        if function is called_at:
            pointer = self.emit(Floats, f"inttoptr {arguments[0]} to ptr")
            return self.emit(float, f"call double {pointer.name}({', '.join(map(str, arguments[1:]))})")
        if function is sum:
            return self.intrinsic(float, f"vector.reduce.fadd.v{LANES}f64", [_constant(0.0), *arguments], "reassoc")
        if function in _INTRINSICS:
            kind = arguments[0].kind
            suffix = {float: "f64", lanes: f"v{LANES}f64"}[kind]
            return self.intrinsic(kind, f"{_INTRINSICS[function]}.{suffix}", arguments)
        is_elementary = isinstance(function, np.ufunc)
        *kinds, result = [float] * (function.nin + 1) if is_elementary else signature(function).values()
        given = ", ".join(str(self.converted(*pair)) for pair in zip(arguments, kinds, strict=True))
        return self.emit(result, f"call {llvm_type(result)} inttoptr (i64 {self.address(function)} to ptr)({given})")

    def intrinsic(self, kind: Any, name: str, arguments: list[Value], flags: str = "") -> Value:
        head = f"{llvm_type(kind)} @llvm.{name}"
        self.declarations.add(f"declare {head}({', '.join(llvm_type(argument.kind) for argument in arguments)})")
        return self.emit(kind, f"call {flags} {head}({', '.join(map(str, arguments))})")


def _constant(number: Any) -> Value:
    if isinstance(number, bool):
        return Value(bool, str(number).lower())
    if isinstance(number, int):
        return Value(int, str(int(number)))
    return Value(float, "0x" + struct.pack(">d", number).hex())

"""A routine's expressions and statements in LLVM's assembly language."""

import ast
import builtins
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from itertools import count
from pathlib import Path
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


def _llvm_type(kind: Any) -> str:
    return _TYPES.get(kind, "ptr")


@dataclass(frozen=True)
class _Value:
    kind: Any  # an annotation, or `lanes`
    name: str

    def __str__(self) -> str:
        return f"{_llvm_type(self.kind)} {self.name}"


class RoutineWriter:
    """Its `text` is a module that defines the function `routine`. `address` says where those that it calls are."""

    def __init__(self, routine: Callable[..., Any], address: Callable[[Any], int]) -> None:
        self.routine, self.address, self.kinds = routine, address, signature(routine)
        self.names, self.counter = vars(builtins) | routine.__globals__, count()
        self.result = self.kinds.pop("return")
        self.lines: list[str] = []  # the instructions so far
        self.variables: dict[str, Any] = {}
        self.declarations: set[str] = set()
        self.loops: list[tuple[str, str]] = []  # where `continue` and `break` lead

    def text(self) -> str:
        definition = _definition(self.routine)
        for name, kind in self.kinds.items():
            self.assign(ast.Name(name), _Value(kind, f"%given.{name}"))
        self.block(definition.body[ast.get_docstring(definition) is not None :])
        self.lines.append("ret void" if self.result is None else "unreachable")
        arguments = ", ".join(f"{_llvm_type(kind)} %given.{name}" for name, kind in self.kinds.items())
        head = f"define {_llvm_type(self.result)} @routine({arguments}) nounwind {{"
        variables = [f"%{name} = alloca {_llvm_type(kind)}, align 8" for name, kind in self.variables.items()]
        return "\n".join([*sorted(self.declarations), head, *variables, *self.lines, "}"])

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(sources)):
                for target, value in zip(targets, [self.value(source) for source in sources], strict=True):
                    self.assign(target, value)
            case ast.Assign([target], source):
                self.assign(target, self.value(source))
            case ast.AugAssign(target, operator, source):
                self.assign(target, self.value(ast.BinOp(target, operator, source)))
            case ast.Expr(ast.Call() as call):
                self.value(call)
            case ast.If(test, body, otherwise):
                yes, no, after = self.name(), self.name(), self.name()
                self.branch(self.value(test), yes, no)
                self.block(body)
                self.jump(after, no)
                self.block(otherwise)
                self.jump(after, after)
            case ast.While(test, body, []):
                self.loop(lambda: self.value(test), body, lambda: None)
            case ast.For(ast.Name() as counter, ast.Call(ast.Name("range"), limits), body, []):
                self.count(counter, limits, body)
            case ast.Continue() | ast.Break():
                self.jump(self.loops[-1][isinstance(node, ast.Break)], self.name())
            case ast.Return(source):
                result = "void" if source is None else self.converted(self.value(source), self.result)
                self.lines += [f"ret {result}", f"{self.name()[1:]}:"]
            case _:
                raise SyntaxError(f"A routine cannot hold: {ast.unparse(node)}")

    def assign(self, target: ast.expr, value: _Value) -> None:
        if isinstance(target, ast.Name):
            self.variables.setdefault(target.id, value.kind)
        kind, place = self.place(target)
        self.lines.append(f"store {self.converted(value, kind)}, ptr {place}, align 8")

    def count(self, counter: ast.Name, limits: list[ast.expr], body: list[ast.stmt]) -> None:
        """It counts down if the step is written with a minus sign."""
        bounds = [ast.Constant(0), *limits] if len(limits) == 1 else limits
        start, stop, step = (*bounds, ast.Constant(1))[:3]
        end, order = self.value(stop), ast.Gt() if isinstance(step, ast.UnaryOp) else ast.Lt()
        self.assign(counter, self.value(start))
        self.loop(
            lambda: self.compared(order, self.value(counter), end),
            body,
            lambda: self.statement(ast.AugAssign(counter, ast.Add(), step)),
        )

    def loop(self, test: Callable[[], _Value], body: list[ast.stmt], advance: Callable[[], None]) -> None:
        head, inside, tail, after = (self.name() for _ in range(4))
        self.jump(head, head)
        self.branch(test(), inside, after)
        self.loops.append((tail, after))
        self.block(body)
        self.loops.pop()
        self.jump(tail, tail)
        advance()
        self.jump(head, after)

    def branch(self, test: _Value, yes: str, no: str) -> None:
        """And go on writing at `yes`."""
        self.lines += [f"br {self.converted(test, bool)}, label {yes}, label {no}", f"{yes[1:]}:"]

    def jump(self, to: str, then: str) -> None:
        """And go on writing at `then`."""
        self.lines += [f"br label {to}", f"{then[1:]}:"]

    def name(self) -> str:
        return f"%v.{next(self.counter)}"

    def emit(self, kind: Any, instruction: str) -> _Value:
        result = _Value(kind, self.name())
        self.lines.append(instruction if kind is None else f"{result.name} = {instruction}")
        return result

    def value(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(number):
                return _constant(number)
            case ast.Name() | ast.Attribute() if (number := self.outside(node)) is not None:
                return _constant(number)
            case ast.Subscript(array, ast.Slice(ast.expr() as start, None, None)):
                whole = self.value(array)
                return _Value(whole.kind, self.offset(whole, self.value(start)))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                kind, place = self.place(node)
                return self.emit(kind, f"load {_llvm_type(kind)}, ptr {place}, align 8")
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

    def offset(self, start: _Value, cells: _Value) -> str:
        """The address so many cells after `start`. Every entry and every field takes eight bytes."""
        return self.emit(start.kind, f"getelementptr i64, {start}, {self.converted(cells, int)}").name

    def converted(self, value: _Value, kind: Any) -> _Value:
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

    def alike(self, a: _Value, b: _Value, least: Any = int) -> tuple[_Value, _Value]:
        kind = max(a.kind, b.kind, least, key=[int, float, lanes].index)
        return self.converted(a, kind), self.converted(b, kind)

    def compared(self, order: ast.cmpop, a: _Value, b: _Value) -> _Value:
        (a, b), (of_ints, of_floats) = self.alike(a, b), _ORDERS[type(order)].split()
        return self.emit(bool, f"icmp {of_ints} {a}, {b.name}" if a.kind is int else f"fcmp {of_floats} {a}, {b.name}")

    def chosen(self, test: _Value, yes: _Value, no: _Value) -> _Value:
        yes, no = self.alike(yes, no)
        return self.emit(yes.kind, f"select {self.converted(test, bool)}, {yes}, {no}")

    def called(self, function: Any, arguments: list[_Value]) -> _Value:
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
        return self.emit(result, f"call {_llvm_type(result)} inttoptr (i64 {self.address(function)} to ptr)({given})")

    def intrinsic(self, kind: Any, name: str, arguments: list[_Value], flags: str = "") -> _Value:
        head = f"{_llvm_type(kind)} @llvm.{name}"
        self.declarations.add(f"declare {head}({', '.join(_llvm_type(argument.kind) for argument in arguments)})")
        return self.emit(kind, f"call {flags} {head}({', '.join(map(str, arguments))})")


def _constant(number: Any) -> _Value:
    if isinstance(number, bool):
        return _Value(bool, str(number).lower())
    if isinstance(number, int):
        return _Value(int, str(int(number)))
    return _Value(float, "0x" + struct.pack(">d", number).hex())


def _definition(routine: Callable[..., Any]) -> ast.FunctionDef:
    code = routine.__code__
    found = _definitions(code.co_filename).get(code.co_firstlineno)
    if found is None or found.name != code.co_name:
        raise OSError(f"{code.co_filename} has changed since it was imported. Start Python again.")
    return found


@cache
def _definitions(file: str) -> dict[int, ast.FunctionDef]:
    """By their first lines."""
    outer = ast.parse(Path(file).read_bytes()).body
    methods = [inner for node in outer if isinstance(node, ast.ClassDef) for inner in node.body]
    return {node.lineno: node for node in outer + methods if isinstance(node, ast.FunctionDef)}

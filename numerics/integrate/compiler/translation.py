"""A routine's statements in LLVM's assembly language."""

import ast
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numerics.integrate.compiler.language import signature
from numerics.integrate.compiler.operands import Operands, Value, llvm_type


def translate(routine: Callable[..., Any], address: Callable[[Any], int]) -> str:
    """A module that defines the function `routine`. `address` says where the functions that it calls are."""
    return _RoutineWriter(routine, address).text()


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


class _RoutineWriter(Operands):
    def __init__(self, routine: Callable[..., Any], address: Callable[[Any], int]) -> None:
        super().__init__(routine.__globals__, address)
        self.routine, self.kinds = routine, signature(routine)
        self.result = self.kinds.pop("return")
        self.loops: list[tuple[str, str]] = []  # where `continue` and `break` lead

    def text(self) -> str:
        definition = _definition(self.routine)
        for name, kind in self.kinds.items():
            self.assign(ast.Name(name), Value(kind, f"%given.{name}"))
        self.block(definition.body[ast.get_docstring(definition) is not None :])
        self.lines.append("ret void" if self.result is None else "unreachable")
        arguments = ", ".join(f"{llvm_type(kind)} %given.{name}" for name, kind in self.kinds.items())
        head = f"define {llvm_type(self.result)} @routine({arguments}) nounwind {{"
        variables = [f"%{name} = alloca {llvm_type(kind)}, align 8" for name, kind in self.variables.items()]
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

    def assign(self, target: ast.expr, value: Value) -> None:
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

    def loop(self, test: Callable[[], Value], body: list[ast.stmt], advance: Callable[[], None]) -> None:
        head, inside, tail, after = (self.name() for _ in range(4))
        self.jump(head, head)
        self.branch(test(), inside, after)
        self.loops.append((tail, after))
        self.block(body)
        self.loops.pop()
        self.jump(tail, tail)
        advance()
        self.jump(head, after)

    def branch(self, test: Value, yes: str, no: str) -> None:
        """And go on writing at `yes`."""
        self.lines += [f"br {self.converted(test, bool)}, label {yes}, label {no}", f"{yes[1:]}:"]

    def jump(self, to: str, then: str) -> None:
        """And go on writing at `then`."""
        self.lines += [f"br label {to}", f"{then[1:]}:"]

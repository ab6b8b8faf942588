"""The printer for Python. Only numbers and fixed names reach the text."""

from collections.abc import Sequence
from string import Template

import numpy as np

from numerics.arrays import Array
from numerics.export.request import CodeRequest
from numerics.export.summands import is_mostly_zero, listed
from numerics.expressions.formula import parse
from numerics.expressions.signal import Measured
from numerics.expressions.text import statements, written
from numerics.expressions.tree import Node
from numerics.systems.terms import Term

# Of each kind of summand: its value, and its derivative with respect to the n states.
_VALUES = {
    "linear": "{0}_LINEAR @ xu",
    "products": "{0}_PRODUCTS.T @ (xu[{0}_LEFT] * xu[{0}_RIGHT])",
    "term": "{0}_G @ {0}_values({0}_S @ xu)",
}
_JACOBIANS = {
    "linear": "{0}_LINEAR[:, :{n}]",
    "products": "{0}_PRODUCTS.T @ product_slopes(xu, {0}_LEFT, {0}_RIGHT)",
    "term": "{0}_G @ {0}_slopes({0}_S @ xu, {0}_S[:, :{n}])",
}


def python_file(request: CodeRequest) -> str:
    (rhs, output, tables), system = request.matrix_form(), request.system
    solved = "{}" if system.E is None else "lu_solve(MASS, {}, check_finite=False)"
    matrices = [f"{name} = {_table(table)}" for name, table in tables.items()]
    functions = [_function(_TERM_VALUES, s.name, s.term, [s.term.function]) for s in rhs + output if s.term]
    functions += [_function(_TERM_SLOPES, s.name, s.term, s.term.derivatives) for s in rhs if s.term]
    inputs = [_input(f"U{k}", u) for k, u in enumerate(request.inputs, 1)]
    return _FILE.substitute(
        request.fields("# "),
        gathered="np.concatenate([x, u, [1.0]])" if system.inputs else "np.append(x, 1.0)",
        rhs=solved.format(" + ".join(_VALUES[s.kind].format(s.name) for s in rhs)),
        jacobian=solved.format(" + ".join(_JACOBIANS[s.kind].format(s.name, n=system.order) for s in rhs)),
        output=" + ".join(_VALUES[s.kind].format(s.name) for s in output),
        functions="".join(functions),
        matrices="\n".join(matrices if system.E is None else [*matrices, "MASS = lu_factor(E)"]),
        samples="".join(samples for samples, _ in inputs),
        example=", ".join(value for _, value in inputs),
        breaks=_list(np.setdiff1d(request.breaks, request.own_breaks)),
        own_breaks=_list(request.own_breaks),
    )


def _input(name: str, u: str | Measured) -> tuple[str, str]:
    """The statement that holds its samples, if it has any, and its value at t."""
    if isinstance(u, str):
        return "", written(parse(u), "python", _leaf)
    return f"{name} = {_table(np.array([u.t, u.u]))}\n", f"np.interp(t, *{name})"


def _function(template: Template, name: str, term: Term, roots: Sequence[Node]) -> str:
    lines = []
    for k, (variables, value) in enumerate(statements(roots, "python", _leaf)):
        lines += [f"        {target} = {text}" for target, text in (*variables.items(), (f"f[{k}]", value))]
    return template.substitute(name=name, points=term.points, arity=term.arity, statements="\n".join(lines))


def _leaf(node: Node) -> str:
    return {"number": repr(node.value), "t": "t"}.get(node.kind) or f"s[{node.value}]"


def _list(values: Array) -> str:
    return "[" + listed(values, "\n     ") + "]"


def _table(table: Array) -> str:
    if table.ndim == 1:
        return f"np.array({_list(table)})"
    if is_mostly_zero(table):
        i, j, entries = map(_list, (*table.nonzero(), table[table.nonzero()]))
        return f"coo_array(({entries}, (\n    {i},\n    {j})), shape={table.shape}).toarray()"
    return "np.array([\n" + "".join(f"    {_list(row)},\n" for row in table) + "])"


_FILE = Template('''\
"""A model written by qbviz: $order states, $inputs input(s), $outputs output(s), starting from x(0) = $start.

Import `simulate`, or run this file to print the response to `example_input` as CSV.
"""

$provenance

import sys

import numpy as np
from numpy import inf, nan
from scipy import special
from scipy.integrate import solve_ivp
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import coo_array

T_END = $t_end
EXAMPLE_BREAKS = $breaks
OWN_BREAKS = $own_breaks  # around the jumps and pulses that t makes in the equations, up to T_END
$samples

def example_input(t):
    return [$example]


# The equations are functions of xu = [x, u, 1]. So F_LINEAR is [A, B, constant], and Y_LINEAR is [C, D, offset].
def rhs(x, u):
    xu = $gathered
    return $rhs


def jacobian(x, u):
    xu = $gathered
    return $jacobian


def output(x, u):
    xu = $gathered
    return $output


def product_slopes(xu, left, right):
    states = np.arange($order)
    return xu[right, None] * (left[:, None] == states) + xu[left, None] * (right[:, None] == states)
$functions

def simulate(u, t, breaks=(), rtol=1e-9):
    """The outputs, of shape (outputs, times), at the increasing times t >= 0.

    u(t) returns one value per input; a list of one function per input works too, and None if there is no
    input. The integrator restarts at the jumps that a scan of 10,001 times finds, and at `breaks`: list the edges of
    narrower pulses there.
    """
    t = np.asarray(t, dtype=float)
    if t.ndim != 1 or not len(t) or t[0] < 0 or t[-1] <= 0 or (np.diff(t) <= 0).any():
        raise ValueError("The times must start at 0 or later, and increase.")
    end, gap = t[-1], 1e-12 * t[-1]

    def at(s):
        with np.errstate(all="ignore"):
            value = u(np.float64(s)) if callable(u) else [f(np.float64(s)) for f in u or ()]
        return np.asarray(value, dtype=float).reshape($inputs)

    grid = np.linspace(0, end, 10001)
    scan = np.array([at(s) for s in grid])
    change = np.pad(abs(np.diff(scan, axis=0)), ((1, 1), (0, 0)), mode="reflect")
    steep = change[1:-1] > 4 * np.minimum(change[:-2], change[2:]) + 1e-3 * np.ptp(scan, axis=0)
    edges = list(breaks) + OWN_BREAKS + list(EXAMPLE_BREAKS if u is example_input else [])
    for k, channel in np.argwhere(steep):
        low, high = grid[k], grid[k + 1]
        for _ in range(40):
            middle = (low + high) / 2
            before = abs(at(middle)[channel] - scan[k, channel]) < change[k + 1, channel] / 2
            low, high = (middle, high) if before else (low, middle)
        edges.append(high)
    edges = np.unique([0.0] + [s for s in edges if 0 < s < end - 100 * gap] + [end])
    edges = edges[np.r_[True, np.diff(edges) > 100 * gap]]

    def integrate(atol):
        x, states = x0, np.tile(x0, (len(t), 1))
        for a, b in zip(edges[:-1], edges[1:]):
            def inside(s):  # each piece sees only its own side of a jump
                return at(min(max(s, a + gap), b - gap))

            def slope(s, x):
                if not abs(x / units).max() < 1e100:
                    raise RuntimeError(f"The model diverges at t = {s:g}.")
                return rhs(x, inside(s))

            wanted = (t > a) & (t <= b)
            piece = solve_ivp(
                slope, (a, b), x, method="LSODA", t_eval=np.union1d(t[wanted], [b]),
                jac=lambda s, x: jacobian(x, inside(s)), rtol=rtol, atol=atol, max_step=end / 250, min_step=1e-8 * gap,
            )
            if not piece.success:
                raise RuntimeError(f"The integration failed between t = {a:g} and {b:g}; the model may diverge.")
            x, states[wanted] = piece.y[:, -1], piece.y.T[: wanted.sum()]
        return states

    states = integrate(0.01 * rtol * units)  # units holds the sizes of the states that matter in the example
    largest = abs(states / units).max()
    if 0 < largest < 0.1:  # the absolute tolerance must suit a small state
        states = integrate(0.01 * rtol * units * largest)
    return np.array([output(x, at(s)) for x, s in zip(states, t)]).T


$matrices


if __name__ == "__main__":
    times = np.linspace(0, T_END, 501)
    y = simulate(example_input, times)
    header = ",".join(["t"] + [f"y{k + 1}" for k in range(len(y))])
    np.savetxt(sys.stdout, np.column_stack([times, y.T]), fmt="%.12g", delimiter=",", header=header, comments="")
''')

# A nonlinear term G f(s): f at each point, and the derivative of f(P x + ...) with respect to x.
# The slope of sqrt(s) is infinite at 0, which would stop an integrator that the values do not.

_TERM_VALUES = Template("""

def ${name}_values(s):
    s, f = s.reshape($arity, $points), np.empty((1, $points))
    with np.errstate(all="ignore"):
$statements
    return f[0]
""")

_TERM_SLOPES = Template("""

def ${name}_slopes(s, P):
    s, f = s.reshape($arity, $points), np.empty(($arity, $points))
    with np.errstate(all="ignore"):
$statements
    f[~np.isfinite(f)] = 0
    return (f[:, :, None] * P.reshape($arity, $points, -1)).sum(axis=0)
""")

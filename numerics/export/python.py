"""The printer for Python."""

from string import Template

import numpy as np

from numerics.arrays import Array
from numerics.export.printer import Printer, is_mostly_zero, listed
from numerics.export.request import CodeRequest


def python_file(request: CodeRequest) -> str:
    (samples, example), fields = _PRINTER.inputs(request.inputs), request.fields("# ", heading="")
    equations, tables = _equations(request, "")
    if request.check is not None:
        more, its_tables = _equations(request.check, "check_")
        equations, tables = equations + _ESTIMATE.substitute(fields) + more, tables + its_tables
    return _FILE.substitute(
        fields,
        equations=equations,
        tables=tables,
        limits="".join(f"{name} = {_list(x) if np.ndim(x) else x}\n" for name, x in request.limits.items()),
        samples=samples,
        example=", ".join(example),
        breaks=_list(np.setdiff1d(request.breaks, request.own_breaks)),
        own_breaks=_list(request.own_breaks),
    )


def _equations(request: CodeRequest, prefix: str) -> tuple[str, str]:
    """The functions and the tables of one model, all of whose names start with `prefix`."""
    fields = _PRINTER.equations(*request.matrix_form(prefix))
    if request.system.E is not None:
        fields["tables"] += f"{prefix}MASS = lu_factor({prefix}E)\n"
        fields |= {key: f"lu_solve({prefix}MASS, {fields[key]}, check_finite=False)" for key in ("rhs", "jacobian")}
    gathered = "np.concatenate([x, u, [1.0]])" if request.inputs else "np.append(x, 1.0)"
    return _EQUATIONS.substitute(fields, prefix=prefix, gathered=gathered), fields["tables"]


def _list(values: Array) -> str:
    return "[" + listed(values, "\n     ") + "]"


def _table(name: str, table: Array) -> str:
    if table.ndim == 1:
        return f"{name} = np.array({_list(table)})\n"
    if is_mostly_zero(table):
        i, j, entries = map(_list, (*table.nonzero(), table[table.nonzero()]))
        return f"{name} = coo_array(({entries}, (\n    {i},\n    {j})), shape={table.shape}).toarray()\n"
    return f"{name} = np.array([\n" + "".join(f"    {_list(row)},\n" for row in table) + "])\n"


_FILE = Template('''\
"""A model written by qbviz: $order states, $inputs input(s), $outputs output(s), starting from x(0) = $start.
$made_for

Import `simulate`, or run this file to print the response to `example_input` as CSV.
`in_range` tells whether the model was made for an input.
"""

$provenance

import sys

import numpy as np
from numpy import inf, nan
from scipy import special
from scipy.fft import dct
from scipy.integrate import solve_ivp
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import coo_array

# The range: the limits of each input, the last time, and the highest frequency in radians per unit of time.
$limits
T_END = $t_end
EXAMPLE_BREAKS = $breaks
OWN_BREAKS = $own_breaks  # around the jumps and pulses that t makes in the equations, up to T_END
$samples

def example_input(t):
    return [$example]


# The equations are functions of xu = [x, u, 1]. So F_LINEAR is [A, B, constant], and Y_LINEAR is [C, D, offset].
$equations

def product_slopes(xu, left, right, order):
    states = np.arange(order)
    return xu[right, None] * (left[:, None] == states) + xu[left, None] * (right[:, None] == states)


def input_values(u, s):
    with np.errstate(all="ignore"):
        value = u(np.float64(s)) if callable(u) else [f(np.float64(s)) for f in u or ()]
    return np.asarray(value, dtype=float).reshape($inputs)


def in_range(u, t):
    """Whether the input, as `simulate` takes it, keeps to the range from 0 to the last of the times t.

    It is too fast if both its curvature and its spectrum show more than $faster times BANDWIDTH.
    """
    grid = np.linspace(0, np.max(t), 10001)
    if grid[-1] > LAST_TIME * (1 + $slack):
        return False
    for values, low, high in zip(np.array([input_values(u, s) for s in grid]).T, LOWEST, HIGHEST):
        slack, swing = $slack * max(abs(low), abs(high)), values - values.mean()
        if not low - slack <= values.min() <= values.max() <= high + slack:
            return False
        if swing.std() > $steady * (high - low) > 0:
            fastest, energy = $faster * BANDWIDTH, dct(swing) ** 2
            is_curved = np.sqrt(np.mean(np.diff(swing, 2) ** 2)) > (fastest * grid[1]) ** 2 * swing.std()
            if is_curved and energy[: int(fastest * grid[-1] / np.pi) + 1].sum() < $share * energy.sum():
                return False
    return True


def simulate(u, t, breaks=(), rtol=1e-9):
    """The outputs, of shape (outputs, times), at the increasing times t >= 0.

    u(t) returns one value per input; a list of one function per input works too, and None if there is no
    input. The integrator restarts at the jumps that a scan of 10,001 times finds, and at `breaks`: list the edges of
    narrower pulses there.
    """
    return respond(rhs, jacobian, output, x0, units, u, t, breaks, rtol)


def respond(rhs, jacobian, output, x0, units, u, t, breaks, rtol):
    t = np.asarray(t, dtype=float)
    if t.ndim != 1 or not len(t) or t[0] < 0 or t[-1] <= 0 or (np.diff(t) <= 0).any():
        raise ValueError("The times must start at 0 or later, and increase.")
    end, gap = t[-1], 1e-12 * t[-1]

    def at(s):
        return input_values(u, s)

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


$tables
A, B, C, D = (X[:, part] for X in (F_LINEAR, Y_LINEAR) for part in (slice($order), slice($order, -1)))

if __name__ == "__main__":
    times = np.linspace(0, T_END, 501)
    y = simulate(example_input, times)
    header = ",".join(["t"] + [f"y{k + 1}" for k in range(len(y))])
    np.savetxt(sys.stdout, np.column_stack([times, y.T]), fmt="%.12g", delimiter=",", header=header, comments="")
''')

_EQUATIONS = Template("""\
def ${prefix}rhs(x, u):
    xu = $gathered
    return $rhs


def ${prefix}jacobian(x, u):
    xu = $gathered
    return $jacobian


def ${prefix}output(x, u):
    xu = $gathered
    return $output
$functions""")

_ESTIMATE = Template('''

def estimate_error(u, t, breaks=(), rtol=1e-9):
    """The relative error of `simulate` for this input, as its difference from a second, larger model.

    An output that stays near its starting value is measured from there. If either model diverges, it is infinite.
    """
    try:
        reduced = simulate(u, t, breaks, rtol)
        y = respond(check_rhs, check_jacobian, check_output, check_x0, check_units, u, t, breaks, rtol)
    except RuntimeError:
        return inf
    sizes, swings = abs(y).sum(axis=1), abs(y.T - check_output(check_x0, np.zeros($inputs))).sum(axis=0)
    size = np.where(($near * swings < sizes) & (swings.max() > $still * sizes.sum()), swings, sizes).sum()
    difference = abs(y - reduced).sum()
    return 0.0 if difference == 0 else float(difference / size) if size > 0 and difference < inf else inf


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

_PRINTER = Printer(
    "python",
    _table,
    values={
        "linear": "{s.name}_LINEAR @ xu",
        "products": "{s.name}_PRODUCTS.T @ (xu[{s.name}_LEFT] * xu[{s.name}_RIGHT])",
        "term": "{s.name}_G @ {s.name}_values({s.name}_S @ xu)",
        "sums": "{s.name}_G @ {s.name}_values({s.name}_S @ xu + {s.name}_W @ ({values}))",
    },
    jacobians={
        "linear": "{s.name}_LINEAR[:, :{n}]",
        "products": "{s.name}_PRODUCTS.T @ product_slopes(xu, {s.name}_LEFT, {s.name}_RIGHT, {n})",
        "term": "{s.name}_G @ {s.name}_slopes({s.name}_S @ xu, {s.name}_S[:, :{n}])",
        "sums": "{s.name}_G @ {s.name}_slopes({s.name}_S @ xu + {s.name}_W @ ({values}), "
        "{s.name}_S[:, :{n}] + {s.name}_W @ ({jacobians}))",
    },
    term_values=_TERM_VALUES,
    term_slopes=_TERM_SLOPES,
    argument="s[{}]",
    variable="        {} = {}",
    result="        f[{}] = {}",
    interpolated="np.interp(t, *{table})",
)

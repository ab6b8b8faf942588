"""The fixed text of generated code. Both integrate piece by piece between the input's jumps."""

from string import Template

PYTHON = Template('''\
"""A model written by qbviz: $order states, $inputs input(s), $outputs output(s), starting from x(0) = $start.

Import `simulate`, or run this file to print the response to `example_input` as CSV.
"""

$provenance

import sys

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import coo_array
from scipy.special import erf

T_END = $t_end
EXAMPLE_BREAKS = $breaks
OWN_BREAKS = $own_breaks  # around the jumps and pulses that t makes in the equations, up to T_END
$samples

def example_input(t):
    return [$example]


def rhs(x, u):
    return $rhs


def jacobian(x, u):
    return $jacobian


def output(x, u):
    return $output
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

MATLAB = Template("""\
function [y, t] = $name(u, t, breaks)
% A model written by qbviz: $order states, $inputs input(s), $outputs output(s), starting from x(0) = $start.
%
%   [y, t] = $name()     the response to the example input
%   y = $name(u, t)      u(t) returns one value per input; y is outputs by times
%
% The integrator restarts at the jumps that a scan of 10,001 times finds, and at the
% times in a third argument: list the edges of narrower pulses there.

$provenance

if nargin < 3, breaks = []; end
if nargin < 2, t = linspace(0, $t_end, 501); end
if nargin < 1 || isempty(u)
$samples    u = @(t) [$example];
    breaks = $breaks;
end
t = t(:)';
if t(1) < 0 || t(end) <= 0 || any(diff(t) <= 0)
    error('The times must start at 0 or later, and increase.');
end
at = @(s) reshape(double(u(s)), $inputs, 1);
[rhs, jacobian, output, x0, units] = equations();  % units holds the sizes of the states that matter in the example
own_breaks = $own_breaks;  % around the jumps and pulses that t makes in the equations, up to the example's end
edges = find_edges(at, t(end), [breaks(:)', own_breaks]);
states = integrate(rhs, jacobian, x0, at, t, edges, 1e-11 * units);
largest = max(max(abs(states), [], 2) ./ units);
if largest > 0 && largest < 0.1  % the absolute tolerance must suit a small state
    states = integrate(rhs, jacobian, x0, at, t, edges, 1e-11 * units * largest);
end
y = zeros($outputs, numel(t));
for k = 1:numel(t)
    y(:, k) = output(states(:, k), at(t(k)));
end
end

function value = between_samples(samples, t)
% Linear between the columns [time; value], and constant outside them. interp1 is far slower.
k = min(max(sum(samples(1, :) <= t), 1), size(samples, 2) - 1);
part = min(max((t - samples(1, k)) / (samples(1, k + 1) - samples(1, k)), 0), 1);
value = (1 - part) * samples(2, k) + part * samples(2, k + 1);
end

function edges = find_edges(at, last, breaks)
times = linspace(0, last, 10001);
scan = zeros($inputs, numel(times));
for k = 1:numel(times)
    scan(:, k) = at(times(k));
end
change = abs(diff(scan, 1, 2));
beside = min(change(:, [2, 1:end-1]), change(:, [2:end, end-1]));
[channels, steps] = find(change > 4 * beside + 1e-3 * (max(scan, [], 2) - min(scan, [], 2)));
edges = [breaks(:)', zeros(1, numel(steps))];
for j = 1:numel(steps)
    c = channels(j); k = steps(j); low = times(k); high = times(k + 1);
    for halving = 1:40
        middle = (low + high) / 2;
        value = at(middle);
        if abs(value(c) - scan(c, k)) < change(c, k) / 2, low = middle; else, high = middle; end
    end
    edges(numel(breaks) + j) = high;
end
edges = unique([0, edges(edges > 0 & edges < last * (1 - 1e-10)), last]);
edges = edges([true, diff(edges) > 1e-10 * last]);
end

function states = integrate(rhs, jacobian, x, at, t, edges, atol)
states = repmat(x, 1, numel(t));
gap = 1e-12 * t(end);
for k = 1:numel(edges) - 1
    a = edges(k); b = edges(k + 1);
    inside = @(s) at(min(max(s, a + gap), b - gap));  % each piece sees only its own side of a jump
    wanted = find(t > a & t <= b);
    asked = max(t(wanted), a + gap);
    times = unique([a, asked, (a + b) / 2, b]);
    X = solve_piece(@(s, x) rhs(x, inside(s)), @(s, x) jacobian(x, inside(s)), times, x, atol, t(end) / 250);
    if size(X, 1) < numel(times) || ~all(isfinite(X(:)))
        error('The integration failed between t = %g and %g; the model may diverge.', a, b);
    end
    [~, where] = ismember(asked, times);
    states(:, wanted) = X(where, :)';
    x = X(end, :)';
end
end

function X = solve_piece(f, J, times, x, atol, longest)
if exist('OCTAVE_VERSION', 'builtin')
    keys = {'relative tolerance', 'absolute tolerance', 'maximum step size', 'integration method'};
    before = cellfun(@lsode_options, keys, 'UniformOutput', false);
    restore = onCleanup(@() cellfun(@lsode_options, keys, before));
    cellfun(@lsode_options, keys, {1e-9, atol, longest, 'stiff'});
    [X, status] = lsode({@(x, s) f(s, x), @(x, s) J(s, x)}, x, times, times(end));
    if status ~= 2, X = []; end
else
    settings = odeset('RelTol', 1e-9, 'AbsTol', atol, 'MaxStep', longest, ...
        'Jacobian', J, 'InitialSlope', f(times(1), x));
    [~, X] = ode15s(f, times, x, settings);
end
end

function [rhs, jacobian, output, x0, units] = equations()
$matrices
rhs = @(x, u) $rhs;
jacobian = @(x, u) $jacobian;
output = @(x, u) $output;
end
$functions""")

# A nonlinear term G f(s): f at each point, and the derivative of f(P x + ...) with respect to x.
# The slope of sqrt(s) is infinite at 0, which would stop an integrator that the values do not.

PYTHON_VALUES = Template("""

def ${name}_values(s):
    s, f = s.reshape($arity, $points), np.empty((1, $points))
    with np.errstate(all="ignore"):
$statements
    return f[0]
""")

PYTHON_SLOPES = Template("""

def ${name}_slopes(s, P):
    s, f = s.reshape($arity, $points), np.empty(($arity, $points))
    with np.errstate(all="ignore"):
$statements
    f[~np.isfinite(f)] = 0
    return (f[:, :, None] * P.reshape($arity, $points, -1)).sum(axis=0)
""")

MATLAB_VALUES = Template("""
function f = ${name}_values(s)
s = reshape(s, $points, $arity);
f = zeros($points, 1);
$statements
f(imag(f) ~= 0) = NaN;
f = real(f);
end
""")

MATLAB_SLOPES = Template("""
function J = ${name}_slopes(s, P)
s = reshape(s, $points, $arity);
f = zeros($points, $arity);
$statements
f(~isfinite(f) | imag(f) ~= 0) = 0;
J = reshape(sum(reshape(real(f(:)) .* P, $points, $arity, []), 2), $points, []);
end
""")

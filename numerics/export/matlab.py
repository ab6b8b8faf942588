"""The printer for MATLAB and Octave."""

import re
import textwrap
from string import Template

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.export.printer import Printer, is_mostly_zero, listed
from numerics.export.request import CodeRequest, is_identifier
from numerics.io.variables import shown

_KEYWORDS = (
    "break case catch classdef continue do global otherwise parfor persistent return spmd switch try until while"
)


def matlab_file(request: CodeRequest, name: str) -> str:
    (samples, example), fields = _PRINTER.inputs(request.inputs), request.fields("% ")
    fields["equations"], fields["estimate"], fields["estimate_use"] = _equations(request, ""), "", ""
    if request.check is not None:
        fields["equations"] += _ESTIMATE.substitute(fields) + _equations(request.check, "check_")
        fields["estimate"] = "        case 'estimate_error', y = estimate_error(t, breaks);\n"
        fields["estimate_use"] = f"%   {name}('estimate_error', u, t)   its relative error, from a second model\n"
    fields |= {
        "limits": "".join(f"limits.{key} = {_row(np.atleast_1d(x))}';\n" for key, x in request.limits.items()),
        "samples": textwrap.indent(samples, "    "),
        "example": "; ...\n        ".join(f"({value})" for value in example),
        "breaks": _row(np.setdiff1d(request.breaks, request.own_breaks)),
        "own_breaks": _row(request.own_breaks),
    }
    code = re.sub(r"(?m)%.*$|'\w[^'\n]*'", "", _FILE.substitute(fields, name="_"))
    if not is_identifier(name) or name in (*re.findall(r"\b[A-Za-z]\w*", code), *_KEYWORDS.split()):
        raise InputError(
            f"'{shown(name)}' cannot name the MATLAB function. Start with a letter, go on with letters, digits and "
            "underscores, and avoid the names of built-in functions."
        )
    return _FILE.substitute(fields, name=name)


def _equations(request: CodeRequest, prefix: str) -> str:
    """The functions of one model, all of whose names start with `prefix`."""
    fields = _PRINTER.equations(*request.matrix_form(prefix))
    if request.system.E is not None:
        fields |= {key: f"{prefix}E \\ ({fields[key]})" for key in ("rhs", "jacobian")}
    return _EQUATIONS.substitute(fields, prefix=prefix)


def _row(values: Array) -> str:
    """Whole numbers are indices, which count from 1."""
    return "[" + listed(values + 1 if values.dtype.kind == "i" else values, " ...\n     ") + "]"


def _table(name: str, table: Array) -> str:
    if table.ndim == 1:
        return f"{name} = {_row(table)}';\n"
    if is_mostly_zero(table):
        i, j, entries = map(_row, (*table.nonzero(), table[table.nonzero()]))
        return f"{name} = full(sparse({i}, ...\n    {j}, ...\n    {entries}, {len(table)}, {table.shape[1]}));\n"
    return f"{name} = [ ...\n" + ";\n".join(f"    {_row(row)[1:-1]}" for row in table) + "];\n"


_FILE = Template("""\
function [y, t] = $name(u, t, breaks)
% A model written by qbviz: $order states, $inputs input(s), $outputs output(s), starting from x(0) = $start.
$made_for
%
%   [y, t] = $name()     the response to the example input
%   y = $name(u, t)      u(t) returns one value per input; y is outputs by times
%   $name('range')       the constants LOWEST, HIGHEST, LAST_TIME and BANDWIDTH (rad per time)
%   $name('in_range', u, t)   whether the model was made for this input
$estimate_use%
% The integrator restarts at the jumps that a scan of 10,001 times finds, and at the
% times in a third argument: list the edges of narrower pulses there.

$provenance

if nargin > 0 && ischar(u)
    switch u
        case 'range', y = stated_range();
        case 'in_range', y = in_range(t, breaks);
$estimate        otherwise, error('This file does not know the request "%s".', u);
    end
    return
end
if nargin < 3, breaks = []; end
if nargin < 2, t = linspace(0, $t_end, 501); end
if nargin < 1 || isempty(u)
$samples    u = @(t) [$example];
    breaks = $breaks;
end
t = t(:)';
y = respond(@equations, u, t, breaks);
end

function limits = stated_range()
${limits}end

function inside = in_range(u, t)
% An input is too fast if both its curvature and its spectrum show more than $faster times BANDWIDTH.
limits = stated_range();
last = max(t); count = 10001; fastest = $faster * limits.BANDWIDTH;
scan = scanned(@(s) reshape(double(u(s)), $inputs, 1), linspace(0, last, count));
inside = last <= limits.LAST_TIME * (1 + $slack);
for k = 1:$inputs
    low = limits.LOWEST(k); high = limits.HIGHEST(k); slack = $slack * max(abs(low), abs(high));
    inside = inside && all(scan(k, :) >= low - slack & scan(k, :) <= high + slack);
    swing = scan(k, :) - mean(scan(k, :)); spread = sqrt(mean(swing .^ 2));
    if inside && high > low && spread > $steady * (high - low)
        energy = abs(fft([swing, swing(end:-1:1)])) .^ 2;
        is_curved = sqrt(mean(diff(swing, 2) .^ 2)) > (fastest * last / (count - 1)) ^ 2 * spread;
        slow = sum(energy(1:min(floor(fastest * last / pi) + 1, count)));
        inside = ~is_curved || slow >= $share * sum(energy(1:count));
    end
end
end

function scan = scanned(at, times)
scan = zeros($inputs, numel(times));
for k = 1:numel(times)
    scan(:, k) = at(times(k));
end
end

function [y, start] = respond(model, u, t, breaks)
if t(1) < 0 || t(end) <= 0 || any(diff(t) <= 0)
    error('The times must start at 0 or later, and increase.');
end
at = @(s) reshape(double(u(s)), $inputs, 1);
[rhs, jacobian, output, x0, units] = model();  % units holds the sizes of the states that matter in the example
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
start = output(x0, zeros($inputs, 1));
end

function value = between_samples(samples, t)
% Linear between the columns [time; value], and constant outside them. interp1 is far slower.
k = min(max(sum(samples(1, :) <= t), 1), size(samples, 2) - 1);
part = min(max((t - samples(1, k)) / (samples(1, k + 1) - samples(1, k)), 0), 1);
value = (1 - part) * samples(2, k) + part * samples(2, k + 1);
end

function edges = find_edges(at, last, breaks)
times = linspace(0, last, 10001);
scan = scanned(at, times);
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
        error('qbviz:failed', 'The integration failed between t = %g and %g; the model may diverge.', a, b);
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
$equations""")

_EQUATIONS = Template("""
function [rhs, jacobian, output, ${prefix}x0, ${prefix}units] = ${prefix}equations()
% They are functions of xu = [x; u; 1]. So F_LINEAR is [A, B, constant], and Y_LINEAR is [C, D, offset].
$tables
rhs_of = @(xu) $rhs;
jacobian_of = @(xu) $jacobian;
output_of = @(xu) $output;
rhs = @(x, u) rhs_of([x; u; 1]);
jacobian = @(x, u) jacobian_of([x; u; 1]);
output = @(x, u) output_of([x; u; 1]);
end
$functions""")

_ESTIMATE = Template("""
function estimate = estimate_error(u, t)
% An output that stays near its starting value is measured from there. If either model diverges, it is infinite.
try
    reduced = respond(@equations, u, t(:)', []);
    [y, start] = respond(@check_equations, u, t(:)', []);
catch problem
    if ~strcmp(problem.identifier, 'qbviz:failed'), rethrow(problem); end
    estimate = Inf;
    return
end
sizes = sum(abs(y), 2); swings = sum(abs(y - start), 2);
is_near = $near * swings < sizes & max(swings) > $still * sum(sizes);
sizes(is_near) = swings(is_near);
estimate = sum(abs(y(:) - reduced(:)));
if estimate ~= 0, estimate = estimate / sum(sizes); end
if isnan(estimate), estimate = Inf; end
end
""")

# A nonlinear term G f(s): f at each point, and the derivative of f(P x + ...) with respect to x.
# The slope of sqrt(s) is infinite at 0, which would stop an integrator that the values do not.

_TERM_VALUES = Template("""
function f = ${name}_values(s)
s = reshape(s, $points, $arity);
f = zeros($points, 1);
$statements
f(imag(f) ~= 0) = NaN;
f = real(f);
end
""")

_TERM_SLOPES = Template("""
function J = ${name}_slopes(s, P)
s = reshape(s, $points, $arity);
f = zeros($points, $arity);
$statements
f(~isfinite(f) | imag(f) ~= 0) = 0;
J = reshape(sum(reshape(real(f(:)) .* P, $points, $arity, []), 2), $points, []);
end
""")

_PRINTER = Printer(
    "matlab",
    _table,
    values={
        "linear": "{s.name}_LINEAR * xu",
        "products": "{s.name}_PRODUCTS' * (xu({s.name}_LEFT) .* xu({s.name}_RIGHT))",
        "term": "{s.name}_G * {s.name}_values({s.name}_S * xu)",
        "sums": "{s.name}_G * {s.name}_values({s.name}_S * xu + {s.name}_W * ({values}))",
    },
    jacobians={
        "linear": "{s.name}_LINEAR(:, 1:{n})",
        "products": "{s.name}_PRODUCTS' * (xu({s.name}_RIGHT) .* ({s.name}_LEFT == 1:{n}) + "
        "xu({s.name}_LEFT) .* ({s.name}_RIGHT == 1:{n}))",
        "term": "{s.name}_G * {s.name}_slopes({s.name}_S * xu, {s.name}_S(:, 1:{n}))",
        "sums": "{s.name}_G * {s.name}_slopes({s.name}_S * xu + {s.name}_W * ({values}), "
        "{s.name}_S(:, 1:{n}) + {s.name}_W * ({jacobians}))",
    },
    term_values=_TERM_VALUES,
    term_slopes=_TERM_SLOPES,
    argument="s(:, {})",
    variable="{} = {};",
    result="f(:, {}) = {};",
    interpolated="between_samples({table}, t)",
    first_index=1,
)

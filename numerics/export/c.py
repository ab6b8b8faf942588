"""The printer for C."""

import re
from string import Template

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.export.printer import Printer, listed
from numerics.export.request import ROWS, CodeRequest, is_identifier, steps_per_row
from numerics.export.summands import output_summands, rhs_summands
from numerics.io.assembly.stored import parts_of
from numerics.io.variables import shown
from numerics.systems.interface import Parts
from numerics.systems.lowered.form import Lowered


def c_file(request: CodeRequest, name: str) -> str:
    if not is_identifier(name):
        cure = "Start with a letter, and go on with letters, digits and underscores."
        raise InputError(f"'{shown(name)}' cannot name C functions. {cure}")
    (samples, example), fields = _PRINTER.inputs(request.inputs), request.fields("// ") | {"name": name}
    model, parts = _model(request, name, example)
    use = ""
    if request.check is not None:
        model += _kept_apart(_model(request.check, f"{name}_check", [])[0]) + _ESTIMATE.substitute(fields)
        use = _ESTIMATE_USE.substitute(fields)
    limits = {key: f"{{{_numbers(np.r_[x, 0.0])}}}" if np.ndim(x) else _numbers(x) for key, x in request.limits.items()}
    return _FILE.substitute(
        fields | limits,
        model=model,
        estimate_use=use,
        advice=_step_advice(request, Lowered.dense(parts)),
        samples=_table("BREAKS", np.r_[request.breaks, np.inf]) + (samples + _INTERPOLATION if samples else ""),
        example="\n".join(f"    u[{k}] = {value};" for k, value in enumerate(example)),
    )


def _model(request: CodeRequest, name: str, example: list[str]) -> tuple[str, Parts]:
    """The code that steps one model, with the helpers that the `example` needs; and its equations with E = I."""
    request.require_writable(_numbers_in(request.parts))
    parts = parts_of(request.system.explicit(), "written as code")
    rhs, output = rhs_summands(parts), output_summands(parts)
    tables = {"X0": parts.core.x0, "UNITS": request.units, "SCALES": request.scales}
    fields = _PRINTER.equations(rhs, output, tables | {"OWN_BREAKS": np.r_[request.own_breaks, np.inf]})
    helpers = _PRODUCTS if any(s.kind == "products" for s in rhs + output) else ""
    if arity := max(each.arity for s in rhs + output for each in s.walk()):
        helpers += _TERM.substitute(arity=arity)
    if any("signum(" in text for text in (fields["functions"], *example)):
        helpers += _SIGNUM
    own = {"name": name, "is_linear": int(len(rhs) == 1), "helpers": helpers}
    return _MODEL.substitute(request.fields("// ") | fields | own), parts


def _kept_apart(model: str) -> str:
    """The code of a second model: without its comments, and with a prefix on the names that are private to it."""
    code = re.sub(r"(?m)^ *//.*\n| *//.*", "", model)
    private = {*re.findall(r"(?m)^static [a-z ]+ (\w+)[(\[]", code), *_PRIVATE}
    code = re.sub(r"\b[A-Za-z]\w*", lambda word: f"second_{word[0]}" if word[0] in private else word[0], code)
    return f"\n// The second, larger model, which is stepped in the same way.\n{code}"


def _numbers_in(parts: Parts) -> int:
    """How many the file would hold, at most."""
    core = parts.core
    n, p, d = core.order, core.outputs, core.order + core.inputs + 1
    quadratic = n * (n + 1) // 2 * (len(core.M) if core.H is None else len(core.M) + n) + len(core.N) * n * n
    terms = [each for term in (*parts.terms, *parts.output_terms) for each in term.walk()]
    return (n + p) * d + quadratic + sum(term.P.shape[0] * d + term.G.shape[0] * term.points for term in terms)


def _step_advice(request: CodeRequest, form: Lowered) -> str:
    if (per_row := steps_per_row(form, request.run, request.signals, request.breaks, request.units)) is None:
        return "No fixed step was found that follows the example."
    return f"For the example, h = {request.t_end / ROWS / per_row:.6g} works, which is {per_row} steps per row."


def _numbers(values: Array | float) -> str:
    return listed(np.asarray(values), "\n    ").replace("inf", "HUGE_VAL").replace("nan", "NAN")


def _table(name: str, values: Array) -> str:
    kind = "int" if values.dtype.kind == "i" else "double"
    return f"static const {kind} {name}[] = {{\n    {_numbers(values)}\n}};\n"


_FILE = Template("""\
// A model written by qbviz: $order states, $inputs input(s), $outputs output(s). C99, with nothing but <math.h>.
$made_for
//
//     static ${name}_state model;
//     ${name}_reset(&model);  // to the initial state
//     ${name}_step(&model, h, u_start, u_end);  // on by the time h; not 0 if that failed
//     ${name}_output(&model, u_end, y);
//
// The inputs go linearly from u_start to u_end within a step. To hold them, pass the same array twice.
// Nothing is allocated, models share nothing, and a step takes at most 3 * ITERATIONS Newton iterations.
// Its error is not controlled. $advice
// With other inputs, halve h until the outputs stop changing. Or give up the bound on the work, and call
//
//     ${name}_advance(&model, span, u_start, u_end, 1e-8);  // on by any time, in steps with this relative error
//
// For `count` samples of the inputs, which are h apart in time and follow each other in u:
//
//     ${name}_in_range(count, h, u);  // 1 if the model was made for them; one sample is judged by its size alone
$estimate_use//
// As a program it prints the response to the example inputs as CSV:  cc -O2 FILE.c -lm && ./a.out [STEPS_PER_ROW]
// Without that number it controls the error. Define NO_MAIN to leave the program out.

$provenance

#include <math.h>

$model
// The range: the limits of each input (and a spare 0), the last time, and the highest frequency in rad per time.
static const double ${name}_LOWEST[] = $LOWEST;
static const double ${name}_HIGHEST[] = $HIGHEST;
static const double ${name}_LAST_TIME = $LAST_TIME, ${name}_BANDWIDTH = $BANDWIDTH;

int ${name}_in_range(int count, double h, const double *u);

// An input is too fast if both its curvature and its spectrum show more than $faster times the bandwidth.
int ${name}_in_range(int count, double h, const double *u) {
    const double pi = 3.14159265358979323846, fastest = $faster * ${name}_BANDWIDTH, last = (count - 1) * h;
    if (last > ${name}_LAST_TIME * (1 + $slack)) return 0;
    for (int i = 0; i < M; i++, u++) {
        const double low = ${name}_LOWEST[i], high = ${name}_HIGHEST[i], slack = $slack * fmax(fabs(low), fabs(high));
        double mean = 0, variance = 0, curvature = 0, slow = 0;
        for (int k = 0; k < count; k++) {
            if (!(u[k * M] >= low - slack && u[k * M] <= high + slack)) return 0;
            mean += u[k * M] / count;
        }
        for (int k = 0; k < count; k++) variance += pow(u[k * M] - mean, 2) / count;
        for (int k = 2; k < count; k++)
            curvature += pow(u[k * M] - 2 * u[(k - 1) * M] + u[(k - 2) * M], 2) / (count - 2);
        if (!(high > low && sqrt(variance) > $steady * (high - low))) continue;
        if (!(curvature > pow(fastest * h, 4) * variance)) continue;
        for (int j = 1; j < count && j * pi <= fastest * last; j++) {
            double part = 0;
            for (int k = 0; k < count; k++) part += (u[k * M] - mean) * cos(pi * j * (k + 0.5) / count) / count;
            slow += 2 * part * part;
        }
        if (slow < $share * variance) return 0;
    }
    return 1;
}

#ifndef NO_MAIN
#include <stdio.h>
#include <stdlib.h>

$samples
static void example(double t, double *u) {
    (void)t, (void)u;
$example
}

int main(int count, char **words) {
    enum { ROWS = 500 };
    static ${name}_state model;
    const long per_row = count > 1 ? atol(words[1]) : 20;
    if (per_row < 1 || per_row > 1000000) {
        fputs("The number of steps per row must lie between 1 and 1000000.\\n", stderr);
        return 2;
    }
    const double t_end = $t_end, h = t_end / ROWS / per_row, gap = 1e-12 * t_end, *jump = BREAKS;
    double u_start[M + 1], u_end[M + 1], y[$outputs];
    ${name}_reset(&model);
    for (long k = 0;; k++) {
        double t = k * h, left = h;
        if (k % per_row == 0) {
            example(k / per_row * (t_end / ROWS), u_end);
            ${name}_output(&model, u_end, y);
            printf("%.17g", t);
            for (int i = 0; i < $outputs; i++) printf(",%.17g", y[i]);
            putchar('\\n');
        }
        if (k == ROWS * per_row) return 0;
        while (left > 0) {  // a step is split where an input jumps
            while (*jump < t + 4 * gap) jump++;
            const double length = *jump < t + left - 4 * gap ? *jump - t : left;
            example(t + 5 * gap, u_start);
            example(t + length - 5 * gap, u_end);
            if (count > 1 ? ${name}_step(&model, length, u_start, u_end)
                          : ${name}_advance(&model, length, u_start, u_end, 1e-8)) {
                const char *cure = count > 1 ? "Take more steps per row, unless the model diverges."
                                             : "The model may diverge.";
                fprintf(stderr, "The step at t = %g failed. %s\\n", t, cure);
                return 1;
            }
            t += length;
            left -= length;
        }
    }
}
#endif
""")

_MODEL = Template("""\
enum { ${name}_ORDER = $order, ${name}_INPUTS = $inputs, ${name}_OUTPUTS = $outputs };

typedef struct {
    double x[$order];  // the state
    double h;  // the step size that the factors belong to
    double lu[$order * $order];
    int pivots[$order];
    double t;  // since the reset
    double trial;  // the step that ${name}_advance tries next
} ${name}_state;

void ${name}_reset(${name}_state *model);
int ${name}_step(${name}_state *model, double h, const double *u_start, const double *u_end);
int ${name}_advance(${name}_state *model, double span, const double *u_start, const double *u_end, double tolerance);
void ${name}_output(const ${name}_state *model, const double *u, double *y);

// The equations are functions of z = [x, u, 1], which has D entries. Matrices are stored by rows.
enum { N = $order, M = $inputs, D = N + M + 1, IS_LINEAR = $is_linear, ITERATIONS = 12, MOST_ATTEMPTS = 1000000 };

$tables
// f = A z. Here and below J, unless null, receives the derivative of f with respect to x.
static void linear(int rows, const double *A, const double *z, double *f, double *J) {
    for (int i = 0; i < rows; i++) {
        f[i] = 0;
        for (int j = 0; j < D; j++) f[i] += A[i * D + j] * z[j];
        for (int j = 0; J && j < N; j++) J[i * N + j] = A[i * D + j];
    }
}
$helpers$functions
// x' = f
static void dynamics(const double *z, double *f, double *J) {
    $jacobian
}

static void gather(const double *x, const double *u_start, const double *u_end, double part, double *z) {
    for (int i = 0; i < N; i++) z[i] = x[i];
    for (int i = 0; i < M; i++) z[N + i] = u_start[i] + part * (u_end[i] - u_start[i]);
    z[D - 1] = 1;
}

// Turns the Jacobian J into the LU factors of I - c J.
static void factor(double *a, int *pivots, double c) {
    for (int i = 0; i < N * N; i++) a[i] = (i % (N + 1) == 0) - c * a[i];
    for (int i = 0; i < N * N; i++) a[i] *= UNITS[i % N] / UNITS[i / N];
    for (int k = 0; k < N; k++) {
        int best = k;
        for (int i = k + 1; i < N; i++)
            if (fabs(a[i * N + k]) > fabs(a[best * N + k])) best = i;
        pivots[k] = best;
        for (int j = 0; j < N; j++) {
            const double kept = a[k * N + j];
            a[k * N + j] = a[best * N + j];
            a[best * N + j] = kept;
        }
        for (int i = k + 1; i < N; i++) {
            const double multiple = a[i * N + k] /= a[k * N + k];
            for (int j = k + 1; j < N; j++) a[i * N + j] -= multiple * a[k * N + j];
        }
    }
}

// In place. Both sides are measured in UNITS.
static void solve(const double *a, const int *pivots, double *b) {
    for (int i = 0; i < N; i++) {
        double sum = b[pivots[i]];
        b[pivots[i]] = b[i];
        for (int j = 0; j < i; j++) sum -= a[i * N + j] * b[j];
        b[i] = sum;
    }
    for (int i = N - 1; i >= 0; i--) {
        for (int j = i + 1; j < N; j++) b[i] -= a[i * N + j] * b[j];
        b[i] /= a[i * N + i];
    }
}

// Solves x = known + c f(z) by Newton's method, from the x in z. Returns 0 if that converges.
static int settle(${name}_state *model, const double *known, double c, int is_stale, double *z) {
    double d[N], before = HUGE_VAL, length = 0, size = 0;
    for (int k = 0; k < ITERATIONS; k++) {
        dynamics(z, d, is_stale ? model->lu : 0);
        if (is_stale) factor(model->lu, model->pivots, c);
        for (int i = 0; i < N; i++) d[i] = (known[i] + c * d[i] - z[i]) / UNITS[i];
        solve(model->lu, model->pivots, d);
        length = size = 0;
        for (int i = 0; i < N; i++) {
            size += fabs(z[i] / UNITS[i]) + fabs(known[i] / UNITS[i]) + fabs(d[i]);
            length += fabs(d[i]);
            z[i] += d[i] * UNITS[i];
        }
        if (!(size < HUGE_VAL)) return 1;
        if (IS_LINEAR || length <= 1e-10 * size) return 0;
        is_stale = length > 0.03 * fmin(before, size);
        before = length;
    }
    return length > 1e-6 * size;  // in a very stiff model, rounding may allow no better
}

void ${name}_reset(${name}_state *model) {
    for (int i = 0; i < N; i++) model->x[i] = X0[i];
    model->h = model->t = 0;
    model->trial = HUGE_VAL;
}

// Alexander's diagonally implicit Runge-Kutta method of order 3, which is L-stable. A failure leaves x as it was.
int ${name}_step(${name}_state *model, double h, const double *u_start, const double *u_end) {
    const double g = 0.43586652150845899942, part[3] = {g, (1 + g) / 2, 1};
    const double a[3][2] = {{0, 0}, {(1 - g) / 2, 0}, {-(6 * g * g - 16 * g + 1) / 4, (6 * g * g - 20 * g + 5) / 4}};
    double z[D], known[N], moves[3][N];
    if (!(h > 0)) return 1;
    for (int stage = 0; stage < 3; stage++) {
        gather(stage ? z : model->x, u_start, u_end, part[stage], z);
        for (int i = 0; i < N; i++) {
            known[i] = model->x[i];
            for (int j = 0; j < stage; j++) known[i] += a[stage][j] * moves[j][i];
        }
        const int is_stale = stage == 0 && !(IS_LINEAR && h == model->h);
        model->h = h;
        if (settle(model, known, g * h, is_stale, z)) return 1;
        for (int i = 0; i < N; i++) moves[stage][i] = (z[i] - known[i]) / g;
    }
    for (int i = 0; i < N; i++) model->x[i] = z[i];
    model->t += h;
    return 0;
}

// One step and two half steps from the same state. Leaves the state of the halves, and returns how far the two differ,
// relative to the state. If that exceeds the tolerance, or a step fails, the state stays as it was.
static double attempt(${name}_state *model, double h, double u[3][M + 1], double tolerance) {
    const double t = model->t;
    double start[N], whole[N], error = 0;
    for (int i = 0; i < N; i++) start[i] = model->x[i];
    int failed = ${name}_step(model, h, u[0], u[2]);
    for (int i = 0; i < N; i++) whole[i] = model->x[i], model->x[i] = start[i];
    failed = failed || ${name}_step(model, h / 2, u[0], u[1]) || ${name}_step(model, h / 2, u[1], u[2]);
    for (int i = 0; i < N; i++)
        error = fmax(error, fabs(model->x[i] - whole[i]) / (fabs(model->x[i]) + 0.01 * SCALES[i]));
    if (failed) error = HUGE_VAL;
    for (int i = 0; error > tolerance && i < N; i++) model->x[i] = start[i];
    model->t = error > tolerance ? t : t + h;
    return error;
}

// Steps end at OWN_BREAKS, which surround the jumps and pulses that t makes in the equations. A failure leaves the
// state at model->t.
int ${name}_advance(${name}_state *model, double span, const double *u_start, const double *u_end, double tolerance) {
    const double start = model->t, *jump = OWN_BREAKS;
    double u[3][M + 1], done = 0;
    if (!(span > 0 && tolerance > 0)) return 1;
    for (long k = 0; done < span; k++) {
        while (*jump - start <= done + 1e-13 * (start + span)) jump++;
        const double stop = fmin(span, *jump - start), h = fmin(model->trial, stop - done);
        if (k == MOST_ATTEMPTS || !(done + h > done)) return 1;
        for (int j = 0; j < 3; j++)
            for (int i = 0; i < M; i++) u[j][i] = u_start[i] + (done + j * h / 2) / span * (u_end[i] - u_start[i]);
        const double error = attempt(model, h, u, tolerance);
        const double factor = fmin(fmax(0.8 * pow(error / tolerance + 1e-9, -0.25), 0.1), 4);
        if (h == model->trial || factor < 1) model->trial = factor * h;
        if (error <= tolerance) done = h == stop - done ? stop : done + h;
    }
    model->t = start + span;
    return 0;
}

void ${name}_output(const ${name}_state *model, const double *u, double *y) {
    double z[D];
    gather(model->x, u, u, 0, z);
    $output
}
""")

_PRIVATE = ("N", "M", "D", "IS_LINEAR", "ITERATIONS", "MOST_ATTEMPTS", "term_function", "sums")  # besides static ones

_ESTIMATE_USE = Template("""\
//     ${name}_estimate_error(count, h, u);  // its relative error for them, from a second, larger model
//
// That model has the same functions as the first, such as ${name}_check_step, so the two can also run side by side.
""")

_ESTIMATE = Template("""
double ${name}_estimate_error(int count, double h, const double *u);

// An output that stays near its starting value is measured from there. If either model fails, it is HUGE_VAL.
double ${name}_estimate_error(int count, double h, const double *u) {
    enum { P = $outputs };
    const double rest[M + 1] = {0};
    double reduced[P], y[P], start[P], sizes[P] = {0}, swings[P] = {0}, difference = 0, total = 0, most = 0, size = 0;
    ${name}_state model;
    ${name}_check_state check;
    ${name}_reset(&model);
    ${name}_check_reset(&check);
    ${name}_check_output(&check, rest, start);
    for (int k = 0; k < count; k++) {
        const double *now = M > 0 ? u + k * M : rest;
        if (k && ${name}_advance(&model, h, now - M, now, 1e-9)) return HUGE_VAL;
        if (k && ${name}_check_advance(&check, h, now - M, now, 1e-9)) return HUGE_VAL;
        ${name}_output(&model, now, reduced);
        ${name}_check_output(&check, now, y);
        for (int i = 0; i < P; i++) {
            difference += fabs(y[i] - reduced[i]);
            sizes[i] += fabs(y[i]);
            swings[i] += fabs(y[i] - start[i]);
        }
    }
    for (int i = 0; i < P; i++) total += sizes[i], most = fmax(most, swings[i]);
    for (int i = 0; i < P; i++) size += $near * swings[i] < sizes[i] && most > $still * total ? swings[i] : sizes[i];
    return difference == 0 ? 0 : size > 0 && difference < HUGE_VAL ? difference / size : HUGE_VAL;
}
""")

_PRODUCTS = """
// f += sum over k of (row k of Q) z[left[k]] z[right[k]]. The right factor is a state.
static void products(int rows, int count, const double *Q, const int *left, const int *right,
                     const double *z, double *f, double *J) {
    for (int k = 0; k < count; k++) {
        const int a = right[k], b = left[k];
        const double *weights = Q + k * rows, product = z[a] * z[b];
        for (int i = 0; i < rows; i++) f[i] += weights[i] * product;
        for (int i = 0; J && i < rows; i++) {
            J[i * N + a] += weights[i] * z[b];
            if (b < N) J[i * N + b] += weights[i] * z[a];
        }
    }
}
"""

_TERM = Template("""
typedef void term_function(const double *s, double *f);

// What a few sums over the nodes add to the arguments of a term: W times their values. J is their derivative.
typedef struct { int count; const double *W; double *values, *J; } sums;

// f += G g(S z), with g taken at each point. S has the first argument of all points, then the second, and so on.
static void term(int rows, int points, int arity, const double *G, const double *S, const sums *added,
                 term_function *g, term_function *g_slopes, const double *z, double *f, double *J) {
    const int count = added ? added->count : 0;
    double s[$arity], slopes[$arity], value;
    for (int k = 0; k < points; k++, S += D) {
        for (int a = 0; a < arity; a++) {
            linear(1, S + a * points * D, z, s + a, 0);
            for (int c = 0; c < count; c++) s[a] += added->W[(a * points + k) * count + c] * added->values[c];
        }
        g(s, &value);
        if (J) g_slopes(s, slopes);
        for (int i = 0; i < rows; i++) f[i] += G[i * points + k] * value;
        for (int j = 0; J && j < N; j++) {
            double slope = 0;
            for (int a = 0; a < arity; a++) {
                double inner = S[a * points * D + j];
                for (int c = 0; c < count; c++) inner += added->W[(a * points + k) * count + c] * added->J[c * N + j];
                if (isfinite(slopes[a])) slope += slopes[a] * inner;
            }
            for (int i = 0; i < rows; i++) J[i * N + j] += G[i * points + k] * slope;
        }
    }
}
""")

_INTERPOLATION = """\
// `samples` holds the times and then the values. The signal is constant before the first time and after the last.
static double between(int count, const double *samples, double t) {
    int low = 0, high = count - 1;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (samples[middle] <= t) low = middle;
        else high = middle;
    }
    const double part = fmin(fmax((t - samples[low]) / (samples[high] - samples[low]), 0), 1);
    return samples[count + low] + part * (samples[count + high] - samples[count + low]);
}
"""

_SIGNUM = "\nstatic double signum(double a) { return (a > 0) - (a < 0); }\n"

_CALL = "term({s.rows}, {s.count}, {s.arity}, {s.name}_G, {s.name}_S, "

# One call adds a summand to f and its derivative to J, so `dynamics` is written with `jacobians`.
_PRINTER = Printer(
    "c",
    _table,
    values={
        "linear": "linear({s.rows}, {s.name}_LINEAR, z, y, 0);",
        "products": "products({s.rows}, {s.count}, {s.name}_PRODUCTS, {s.name}_LEFT, {s.name}_RIGHT, z, y, 0);",
        "term": _CALL + "0, {s.name}_values, 0, z, y, 0);",
        "sums": "{{ double y_sums[{s.sums[0].rows}] = {{0}};\n"
        "    const sums {s.name} = {{{s.sums[0].rows}, {s.name}_W, y_sums, 0}};\n"
        "    {{ double *y = {s.name}.values; {values} }}\n    " + _CALL + "&{s.name}, {s.name}_values, 0, z, y, 0); }}",
    },
    jacobians={
        "linear": "linear(N, F_LINEAR, z, f, J);",
        "products": "products(N, {s.count}, F_PRODUCTS, F_LEFT, F_RIGHT, z, f, J);",
        "term": _CALL + "0, {s.name}_values, {s.name}_slopes, z, f, J);",
        "sums": "{{ double f_sums[{s.sums[0].rows}] = {{0}}, J_sums[{s.sums[0].rows} * N] = {{0}};\n"
        "    const sums {s.name} = {{{s.sums[0].rows}, {s.name}_W, f_sums, J ? J_sums : 0}};\n"
        "    {{ double *f = {s.name}.values, *J = {s.name}.J; {jacobians} }}\n    "
        + _CALL
        + "&{s.name}, {s.name}_values, {s.name}_slopes, z, f, J); }}",
    },
    term_values=Template("\nstatic void ${name}_values(const double *s, double *f) {\n    (void)s;\n$statements\n}\n"),
    term_slopes=Template("\nstatic void ${name}_slopes(const double *s, double *f) {\n    (void)s;\n$statements\n}\n"),
    argument="s[{}]",
    variable="    const double {} = {};",
    result="    f[{}] = {};",
    interpolated="between({count}, {table}, t)",
    between_summands="\n    ",
    number=_numbers,
)

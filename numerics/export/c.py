"""The printer for C."""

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
    request.require_writable(_numbers_in(request.parts))
    parts = parts_of(request.system.explicit(), "written as code")
    rhs, output = rhs_summands(parts), output_summands(parts)
    tables = {"X0": parts.core.x0, "UNITS": request.units, "SCALES": request.scales}
    fields = _PRINTER.equations(rhs, output, tables | {"OWN_BREAKS": np.r_[request.own_breaks, np.inf]})
    samples, example = _PRINTER.inputs(request.inputs)
    helpers = _PRODUCTS if any(s.kind == "products" for s in rhs + output) else ""
    if arity := max(each.arity for s in rhs + output for each in s.walk()):
        helpers += _TERM.substitute(arity=arity)
    if any("signum(" in text for text in (fields["functions"], *example)):
        helpers += _SIGNUM
    return _FILE.substitute(
        request.fields("// ") | fields,
        name=name,
        advice=_step_advice(request, Lowered.dense(parts)),
        is_linear=int(len(rhs) == 1),
        helpers=helpers,
        samples=_table("BREAKS", np.r_[request.breaks, np.inf]) + (samples + _INTERPOLATION if samples else ""),
        example="\n".join(f"    u[{k}] = {value};" for k, value in enumerate(example)),
    )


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
// As a program it prints the response to the example inputs as CSV:  cc -O2 FILE.c -lm && ./a.out [STEPS_PER_ROW]
// Without that number it controls the error. Define NO_MAIN to leave the program out.

$provenance

#include <math.h>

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

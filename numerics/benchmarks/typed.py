"""The benchmarks as typed equations, from which a person can start their own."""

from string import Template
from typing import Any

from numerics.benchmarks import find_benchmark

_TEXTS = {
    "rc-ladder": """
parameter N = $grid
parameter a = $diode in 1..100
input u = exp(-t)
time 0..10
index i in 1..N
let g(v) = exp(a*v) - 1 + v
v[1]' = -g(v[1]) - g(v[1] - v[2]) + u
v[i]' = g(v[i-1] - v[i]) - g(v[i] - v[i+1])
v[N]' = g(v[N-1] - v[N])
output voltage = v[1]
""",
    "burgers": """
parameter nu = $viscosity in 0.005..0.5
input u = exp(-t)
time 0..10
space x in 0..1 with $grid points
v' = nu*v_xx - v*v_x
at x = 0: v = u
at x = 1: v_x = 0
output right = v(1)
""",
    "chafee-infante": """
parameter lambda = $reaction in -5..10
parameter L = $length in 0.1..5
parameter a = $initial in -2..2
input u = (1 + sin(pi*t))*exp(-t/5)
time 0..10
space x in 0..L with $grid points
v' = v_xx + lambda*v - v^3
at x = 0: v = u
at x = L: v_x = 0
initial v = a*sin(pi*x/(2L))
output right = v(L)
""",
    "fitzhugh-nagumo": """
parameter epsilon = $epsilon in 0.005..0.1
parameter b = $coupling in 0..2
parameter c = $recovery in 0..5
parameter L = $length in 0.1..1
input i0 = 5e4*t^3*exp(-15t)
input q = 0.05
time 0..10
space x in 0..L with $grid points
epsilon*v' = epsilon^2*v_xx + v*(v - 0.1)*(1 - v) - w + q
w' = b*v - c*w + q
at x = 0: v_x = -i0
at x = L: v_x = 0
output voltage = v(0)
output recovery = w(0)
""",
    "heat": """
parameter alpha = $diffusivity in 0.001..0.1
parameter N = $grid
input u = 5*sin(pi*t/5)*exp(-t/20)
time 0..10
space x in 0..1 with N points
let h = 1/(N + 1)
T' = alpha*T_xx + u*h*delta(x - h*floor(N/3 + 0.5))
at x = 0, x = 1: T = 0
output temperature = T(h*floor(2N/3 + 0.5))
""",
    "spring-chain": """
parameter N = $grid
parameter kappa = $stiffness in 10..1000
parameter alpha = $friction in 0..1
parameter beta = $damping in 0..0.05
input u = 5*(cos(5*pi*t) + sin(12*pi*t)*exp(-0.4t))
time 0..10
index i in 1..N
let d[i] = q[i] - q[i-1]
let f[i] = kappa*(d[i] + beta*d[i]')
q[i]'' = f[i+1] - f[i] - alpha*q[i]'
q[N]'' = u - f[N] - alpha*q[N]'
q[0] = 0
output displacement = q[N]
output energy = sum(q[i]'^2 + kappa*d[i]^2)/2
""",
    "heat-bilinear": """
parameter c = $exchange in 0.01..2
input u = 5*(cos(2*pi*t) + sin(12*pi*t)*exp(-0.4t))
time 0..10
space x in 0..1 with $grid points
space y in 0..1 with $grid points
T' = T_xx + T_yy
at x = 0: -T_x = c*u*(1 - T)
at x = 1: T = 0
at y = 0, y = 1: T = 0
output heat = mean(T) + mean(T^2)
""",
}


def typed_text(name: str, **parameters: Any) -> str | None:
    """The text of a benchmark with these parameters; None if the language cannot state it."""
    definition = find_benchmark(name)
    if name not in _TEXTS:
        return None
    chosen = definition.parameters(**definition.parameters.checked(parameters, name))
    template = Template(_TEXTS[name])
    values = {key: repr(getattr(chosen, key)).removesuffix(".0") for key in template.get_identifiers()}
    return f"title {definition.title}{template.substitute(values)}"

"""Problems of F. Mazzia and C. Magherini, Test Set for Initial Value Problem Solvers, release 2.4 (Bari, 2008).

The values at the end time are the published ones. Of the other problems, EMEP is too long to type here, the beam needs
a linear solve in its right-hand side, and the rest have algebraic equations that cannot be solved by hand.
"""

import numpy as np
import pytest

import numerics as nm


def states(values):
    return np.array(values.split(), dtype=float)


HIRES = """
a' = -1.71a + 0.43b + 8.32c + 0.0007
b' = 1.71a - 8.75b
c' = -10.03c + 0.43d + 0.035f
d' = 8.32b + 1.71c - 1.12d
f' = -1.745f + 0.43g + 0.43h
g' = -280g*k + 0.69d + 1.71f - 0.43g + 0.69h
h' = 280g*k - 1.81h
k' = -280g*k + 1.81h
initial a = 1, k = 0.0057
"""
HIRES_END = "7.371312573e-4 1.442485726e-4 5.888729741e-5 1.175651343e-3 2.386356199e-3 6.238968253e-3 2.849998395e-3"
HIRES_END += " 2.850001605e-3"

# Rate constant, reactants and products.
REACTIONS = """
0.35 1 > 2 3 | 26.6 2 4 > 1 | 1.23e4 5 2 > 1 6 | 8.6e-4 7 > 5 5 8 | 8.2e-4 7 > 8 | 1.5e4 7 6 > 5 8 | 1.3e-4 9 > 5 8 10 |
2.4e4 9 6 > 11 | 1.65e4 11 2 > 1 10 12 | 9e3 11 1 > 13 | 0.022 13 > 1 11 | 1.2e4 10 2 > 1 14 | 1.88 14 > 5 7 |
1.63e4 1 6 > 15 | 4.8e6 3 > 4 | 3.5e-4 4 > 16 | 0.0175 4 > 3 | 1e8 16 > 6 6 | 4.44e11 16 > 3 | 1240 17 6 > 5 18 |
2.1 19 > 2 | 5.78 19 > 1 3 | 0.0474 1 4 > 19 | 1780 19 1 > 20 | 3.12 20 > 1 19
"""
POLLUTION_END = """
5.646255480e-2 0.1342484130 4.139734331e-9 5.523140207e-3 2.018977262e-7 1.464541863e-7 7.784249119e-2 0.3245075353
7.494013384e-3 1.622293157e-8 1.135863833e-8 2.230505976e-3 2.087162883e-4 1.396921017e-5 8.964884857e-3 4.352846369e-18
6.899219696e-3 1.007803037e-4 1.772146514e-6 5.682943292e-5
"""


def pollution():
    lines = {str(k): f"y{k}' = 0" for k in range(1, 21)}
    for reaction in REACTIONS.split("|"):
        (constant, *used), made = (side.split() for side in reaction.split(">"))
        rate = "*".join([constant, *(f"y{k}" for k in used)])
        for sign, species in (("-", used), ("+", made)):
            for k in species:
                lines[k] += f" {sign} {rate}"
    return "\n".join([*lines.values(), "initial y2 = 0.2, y4 = 0.04, y7 = 0.1, y8 = 0.3, y9 = 0.01, y17 = 0.007"])


RING = """
let q(s) = 40.67286402e-9*(exp(17.7493332*s) - 1)
let carrier = 2*sin(20000*pi*t)
let q1 = q(y3 - y5 - y7 - carrier)
let q2 = q(-y4 + y6 - y7 - carrier)
let q3 = q(y4 + y5 + y7 + carrier)
let q4 = q(-y3 - y6 + y7 + carrier)
y1' = (y8 - y10/2 + y11/2 + y14 - y1/25000)/1.6e-8
y2' = (y9 - y12/2 + y13/2 + y15 - y2/25000)/1.6e-8
y3' = (y10 - q1 + q4)/2e-12
y4' = (-y11 + q2 - q3)/2e-12
y5' = (y12 + q1 - q3)/2e-12
y6' = (-y13 - q2 + q4)/2e-12
y7' = (-y7/50 + q1 + q2 - q3 - q4)/1e-8
y8' = -y1/4.45
y9' = -y2/4.45
y10' = (y1/2 - y3 - 17.3*y10)/5e-4
y11' = (-y1/2 + y4 - 17.3*y11)/5e-4
y12' = (y2/2 - y5 - 17.3*y12)/5e-4
y13' = (-y2/2 + y6 - 17.3*y13)/5e-4
y14' = (-y1 + 0.5*sin(2000*pi*t) - 86.3*y14)/2e-3
y15' = (-y2 - 636.3*y15)/2e-3
"""
RING_END = """
-2.339057358e-2 -7.367485486e-3 0.2582956709 -0.4064465721 -0.4039455665 0.2607966765 0.1106761861 2.939904342e-7
-2.840029934e-8 7.267198267e-4 7.929487197e-4 -7.255283496e-4 -7.941401969e-4 7.088495417e-5 2.390059075e-5
"""

PLEIADES_START = "3 3 -1 -3 2 -2 2 | 3 -3 2 0 0 -4 4 | 0 0 0 0 0 1.75 -1.5 | 0 0 0 -1.25 1 0 0"
PLEIADES_END = """
0.3706139144 3.237284092 -3.222559032 0.6597091456 0.3425581707 1.562172101 -0.7003092922
-3.943437586 -3.271380974 5.225081843 -2.590612435 1.198213693 -0.2429682345 1.091449240
"""


def pleiades():
    """Seven stars, of which star j has the mass j. The outputs are their places."""
    stars, lines = range(1, 8), []
    for axis in "xy":
        for i in stars:
            pulls = (f"{j}*({axis}{j} - {axis}{i})/((x{j} - x{i})^2 + (y{j} - y{i})^2)^1.5" for j in stars if j != i)
            lines += [f"{axis}{i}'' = {' + '.join(pulls)}", f"output place_of_{axis}{i} = {axis}{i}"]
    for name, values in zip(("x{}", "y{}", "x{}'", "y{}'"), PLEIADES_START.split("|"), strict=True):
        lines += [f"{name.format(i)}(0) = {value}" for i, value in zip(stars, values.split(), strict=True)]
    return "\n".join(lines)


VAN_DER_POL = "y'' = ((1 - y^2)*y' - y)/1e-6\ny(0) = 2"
OREGONATOR = """
a' = 77.27*(b + a*(1 - 8.375e-6*a - b))
b' = (c - (1 + a)*b)/77.27
c' = 0.161*(a - c)
initial a = 1, b = 2, c = 3
"""
ROBERTSON = "a' = -0.04*a + 1e4*b*c\nb' = 0.04*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2\na(0) = 1"
CHEMICAL_AKZO = """
let r1 = 18.7*a^4*sqrt(b)
let r2 = 0.58*c*d
let r3 = 0.58/34.4*a*f
let r4 = 0.09*a*d^2
let r5 = 0.42*(115.83*a*d)^2*sqrt(b)
a' = -2*r1 + r2 - r3 - r4
b' = -r1/2 - r4 - r5/2 + 3.3*(0.9/737 - b)
c' = r1 - r2 + r3
d' = -r2 + r3 - 2*r4
f' = r2 - r3 + r5
initial a = 0.444, b = 0.00123, d = 0.007
"""
E5 = """
a' = -7.89e-10*a - 1.1e7*a*c
b' = 7.89e-10*a - 1.13e9*b*c
c' = 7.89e-10*a - 1.1e7*a*c + 1.13e3*d - 1.13e9*b*c
d' = 1.1e7*a*c - 1.13e3*d
a(0) = 1.76e-3
"""
MEDICAL_AKZO = """
index j = 1..200
let z = j/200 - 1
u[j]' = z^3/8*(u[j+1] - u[j-1])*100 + z^4/16*(u[j-1] - 2*u[j] + u[j+1])*200^2 - 100*u[j]*v[j]
v[j]' = -100*u[j]*v[j]
u[0] = 2*step(5 - t)
u[201] = 0
initial v = 1
output near = u[1], further = u[40], deep = u[67]
"""

PROBLEMS = {
    "HIRES": (HIRES, 321.8122, HIRES_END),
    "pollution": (pollution(), 60, POLLUTION_END),
    "Van der Pol": (VAN_DER_POL, 2, "1.706167732 -0.8928097010"),
    "Oregonator": (OREGONATOR, 360, "1.000814870 1228.178522 132.0554943"),
    "Robertson": (ROBERTSON, 1e11, "2.083340150e-8 8.333360770e-14 0.9999999792"),
    "chemical Akzo": (CHEMICAL_AKZO, 180, "0.1150794921 1.203831472e-3 0.1611562887 3.656156421e-4 1.708010885e-2"),
    "ring modulator": pytest.param(RING, 1e-3, RING_END, marks=pytest.mark.slow),
}


@pytest.mark.parametrize(("text", "t_end", "published"), PROBLEMS.values(), ids=PROBLEMS)
def test_every_state_meets_its_published_value(text, t_end, published):
    run = nm.simulate(nm.equations(text), [], [t_end], states=True)
    assert run.ok
    np.testing.assert_allclose(run.x[: len(states(published)), 0], states(published), rtol=1e-6)


@pytest.mark.slow
def test_the_pleiades():
    np.testing.assert_allclose(nm.simulate(nm.equations(pleiades()), [], [3]).y[:, 0], states(PLEIADES_END), rtol=1e-5)


def test_the_medical_akzo_problem():
    y = nm.simulate(nm.equations(MEDICAL_AKZO), [], [20]).y[:, 0]
    np.testing.assert_allclose(y, [5.113983841e-6, 2.339942217e-4, 3.576835958e-4], rtol=1e-6)


@pytest.mark.parametrize("t", [[1e13], np.linspace(0, 1e13, 501), np.geomspace(1, 1e13, 14)])
def test_e5(t):
    """In the end b = c exactly. Rounding has moved the published two apart, by 0.07 % each."""
    run, mean = nm.simulate(nm.equations(E5), [], t), (8.867655518e-23 + 8.854814626e-23) / 2
    assert run.ok
    np.testing.assert_allclose(run.y[:, -1], [0, mean, mean, 0], rtol=1e-6, atol=1e-40)

title Ginzburg–Landau
# Waves of complex amplitude a + ib grow while a flow carries them through an unstable stretch,
# until the cubic term limits them.
# Source: Bagheri, Henningson, Hœpffner and Schmid, Applied Mechanics Reviews 62, 2009.
parameter mu0 = 0.38 in 0..0.5         # growth rate
parameter U = 2 in 1..3                # speed of the flow
parameter s = 0.1 in 0..1              # saturation
input u = 0.2*sin(0.6t) in -0.2..0.2
time 0..60
space x in -30..30 with 200 points
let growth = mu0 - 0.04 - 0.005*x^2 - s*(a^2 + b^2)
a' = -U*a_x + 0.4*b_x + a_xx + b_xx + growth*a + u*exp(-(x + 8)^2)
b' = -U*b_x - 0.4*a_x + b_xx - a_xx + growth*b
at x = -30, x = 30: a = 0, b = 0
output downstream = a(8)

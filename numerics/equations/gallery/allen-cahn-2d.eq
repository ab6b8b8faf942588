title Allen–Cahn in two dimensions
# A phase that prefers the values −1 and 1 diffuses over a square. The input sets it along part of one edge.
# Source: Allen and Cahn, Acta Metallurgica 27, 1979.
parameter D = 0.1 in 0.02..1           # diffusivity
parameter r = 1 in 0..5                # rate of the reaction
input u = 2*sin(t) in -2..2
time 0..10
space x in 0..1 with 24 points
space y in 0..1 with 24 points
v' = D*(v_xx + v_yy) + r*(v - v^3)
at x = 0: v = u*sin(pi*y/2)^2
at y = 0: v = 0
at x = 1: v_x = 0
at y = 1: v_y = 0
output centre = v(0.5, 0.5)
output level = mean(v)

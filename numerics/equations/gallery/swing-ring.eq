title Ring of swing equations
# Generators in a ring are tied to their neighbours and to a stiff grid. The input is extra power at one of them.
# Source: after Susuki, Mezić and Hikihara, Journal of Nonlinear Science 21, 2011.
parameter N = 30 in 5..200             # generators
parameter p = 0.5 in 0..0.9            # power of each
parameter k = 20 in 1..100             # coupling to a neighbour
parameter d = 0.25 in 0..2             # damping
input u = 2*sin(t) in -2..2
time 0..30
index i in 1..N
periodic i
let torque[i] = p - sin(delta[i]) - k*sin(delta[i] - delta[i-1]) - k*sin(delta[i] - delta[i+1]) - d*delta[i]'
delta[i]'' = torque[i]
delta[1]'' = torque[1] + u
initial delta[i] = atan(p/sqrt(1 - p^2))
output angle = delta[1]
output mean frequency = mean(delta[i]')

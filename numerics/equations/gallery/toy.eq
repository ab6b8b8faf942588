title Toy model
# The third state is small and quick, so linear balancing drops it. Yet it decides how far the others grow.
# Source: Otto, Padovan and Rowley, SIAM Journal on Scientific Computing 44, 2022.
parameter c = 20 in 0..30              # coupling
parameter a = 0.5 in 0..1              # size of the initial state
input u = 0.1*sin(t) in -0.2..0.2
time 0..10
x1' = -x1 + c*x1*x3 + u
x2' = -2*x2 + c*x2*x3 + u
x3' = -5*x3 + u
initial x1 = a, x2 = a, x3 = a
output y = x1 + x2 + x3

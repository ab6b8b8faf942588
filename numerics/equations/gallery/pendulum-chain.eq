title Chain of pendulums
# Pendulums hang in a row, joined by torsion springs. A torque turns the first.
# Source: the discrete sine-Gordon equation; Scott, American Journal of Physics 37, 1969.
parameter N = 40 in 5..200             # pendulums
parameter k = 10 in 1..50              # stiffness of a spring
parameter d = 0.3 in 0..2              # friction
input u = 3*sin(0.8t) in -3..3
time 0..30
index i in 1..N
q[i]'' = k*(q[i-1] - 2*q[i] + q[i+1]) - d*q[i]' - sin(q[i])
q[1]'' = k*(q[2] - q[1]) - d*q[1]' - sin(q[1]) + u
q[N+1] = q[N]
output first = q[1]
output fifth = q[5]

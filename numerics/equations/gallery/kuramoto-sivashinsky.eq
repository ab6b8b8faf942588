title Kuramoto–Sivashinsky
# The slope of a flame front, pushed at one place. Long waves grow and short ones decay,
# and on a longer ring the front turns chaotic.
# Source: Kuramoto and Tsuzuki, Progress of Theoretical Physics 55, 1976; Sivashinsky, Acta Astronautica 4, 1977.
parameter L = 11 in 5..22              # length of the ring
input u = sin(t/2) in -1..1
time 0..40
space x in 0..L with 128 points
periodic x
v' = -v*v_x - v_xx - v_xxxx + u*(x - L/2)*exp(-(x - L/2)^2)
output probe = v(L/4)
output energy = mean(v^2)

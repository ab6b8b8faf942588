title Nonlinear heat conduction
# A rod in SI units, whose conductivity grows with its temperature.
# Heat flows in at one end, and the other is kept cold.
# Source: Carslaw and Jaeger, Conduction of Heat in Solids, 1959. The constants are round ones for a steel.
parameter k0 = 15 in 5..50             # conductivity at 300 K, in W/(m K)
parameter b = 0.001 in 0..0.005        # its growth, in 1/K
parameter rho_c = 3.9e6 in 1e6..5e6    # heat capacity, in J/(m³ K)
input q = 1e5*(1 - cos(t/50)) in 0..2e5
time 0..1000
space x in 0..0.05 with 300 points
let k = k0*(1 + b*(T - 300))
rho_c*T' = (k*T_x)_x
at x = 0: -k*T_x = q
at x = 0.05: T = 300
initial T = 300
output hot end = T(0)
output middle = T(0.025)

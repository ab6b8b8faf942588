title Tubular reactor
# A reactant c flows through a cooled tube and heats it as it reacts, at an Arrhenius rate.
# The input varies the feed.
# Source: Heinemann and Poore, Chemical Engineering Science 36, 1981.
parameter Pe = 5 in 1..20              # Péclet number
parameter D = 0.162 in 0.1..0.18       # Damköhler number
parameter gamma = 25 in 15..30         # activation energy
parameter B = 0.5 in 0..0.6            # heat of reaction
parameter beta = 2.5 in 1..4           # cooling
input u = 0.1*sin(2t) in -0.1..0.1
time 0..10
space x in 0..1 with 100 points
let rate = D*c*exp(gamma - gamma/theta)
c' = c_xx/Pe - c_x - rate
theta' = theta_xx/Pe - theta_x - beta*(theta - 1) + B*rate
at x = 0: c_x = Pe*(c - 1 - u), theta_x = Pe*(theta - 1)
at x = 1: c_x = 0, theta_x = 0
initial c = 1, theta = 1
output exit temperature = theta(1)
output exit concentration = c(1)

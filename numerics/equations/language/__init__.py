"""What the statements mean: states, parameters and conditions, and the equations solved for their rates."""

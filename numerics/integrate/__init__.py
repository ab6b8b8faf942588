"""The time steppers. `stepping` says which of them runs when."""

"""A system arranged for quick evaluation, as the steppers and generated code read it."""

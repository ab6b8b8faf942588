"""A system with its forms and its setup: what a person picks."""

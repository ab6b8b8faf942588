"""A second import path for the definition of a method."""

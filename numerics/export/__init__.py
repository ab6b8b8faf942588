"""Generated code that simulates a model."""

"""The parts of `cobras` and `auto`: probe inputs, adjoints, candidate models and their refinement."""

"""Probe inputs, the full model's runs and adjoints along them, and reduced models' errors on them."""

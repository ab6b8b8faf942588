"""Input signals: formulas, callables and measured tables."""

"""Tables of measured data."""

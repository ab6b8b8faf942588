"""Methods that find their bases from a model's matrices."""

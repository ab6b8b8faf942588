"""From named arrays to a model, and back."""

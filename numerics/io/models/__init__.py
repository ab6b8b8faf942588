"""Model files, read and written, and other libraries' models."""

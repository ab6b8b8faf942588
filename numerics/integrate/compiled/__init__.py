"""The inner loops that run as machine code. Models reach them as data, so nothing is compiled per model."""

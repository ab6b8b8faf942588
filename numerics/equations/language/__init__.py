"""From text to symbolic equations: tokens, syntax, statements, names and boundary conditions."""

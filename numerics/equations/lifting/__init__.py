"""From polynomials in functions to a QB system: new variables for the functions, and then for products."""

"""The ways to write a complex number as two real ones."""

import numpy as np

from numerics.arrays import Array

FORMS = {
    "real-imag": "real and imaginary part",
    "mag-deg": "magnitude and phase in degrees",
    "mag-rad": "magnitude and phase in radians",
    "db-deg": "magnitude in dB and phase in degrees",
    "db-rad": "magnitude in dB and phase in radians",
}


def from_parts(a: Array, b: Array, form: str) -> Array:
    if form == "real-imag":
        return a + 1j * b
    return (10 ** (a / 20) if form.startswith("db") else a) * np.exp(1j * (np.radians(b) if "deg" in form else b))

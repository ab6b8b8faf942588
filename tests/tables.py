"""A frequency response and a signal, and what writes and reads them as tables."""

import numpy as np

from numerics.io.tables.read import read_table

F = np.geomspace(10, 1e5, 9)
OMEGA = 2 * np.pi * F
G = 1 / (1 + 1j * OMEGA / 2000) / (1 + 1j * OMEGA / 50000)
DB, DEG, RAD = 20 * np.log10(abs(G)), np.angle(G, True), np.angle(G)
T = np.linspace(0, 1e-3, 11)
U = np.sin(2000 * np.pi * T)


def rows(*columns, mark=","):
    return "".join(
        mark.join(map(str, row)) + "\n" for row in zip(*(np.asarray(c).tolist() for c in columns), strict=True)
    )


def table(header, *columns, mark=","):
    return f"{header}\n{rows(*columns, mark=mark)}"


def read(text, name="table.csv", **answers):
    return read_table(name, text.encode() if isinstance(text, str) else text, **answers)


def assert_response(found, values=G, omega=OMEGA):
    np.testing.assert_allclose(found.content.omega, omega, rtol=1e-12)
    np.testing.assert_allclose(found.content.values.squeeze(), values, rtol=1e-11)

import warnings
from pathlib import Path

import numpy as np
import skrf
from scipy.linalg import block_diag
from skrf.vectorFitting import VectorFitting

import numerics as nm
from numerics.linalg.rational.poles import Region
from numerics.linalg.rational.residues import Samples, fit_residues
from numerics.linalg.rational.search import common, condensed, fit_order
from tests.speed.clock import best_of

SHARED = Path(__file__).parents[3] / "shared"
TABLES = {  # with their answers and orders
    "data/eis_exampleData.csv": ({"unit": "Hz", "form": "real-imag"}, (4, 10)),
    "data/ring_slot.s2p": ({}, (4, 6)),
    "cases/tables/noisy_rlc.csv": ({}, (2,)),
}


def _tables():
    for name, (answers, orders) in TABLES.items():
        if (SHARED / name).exists():
            data = nm.load_table(SHARED / name, **answers)
            yield Path(name).name, data.omega, data.values, orders
    rng = np.random.default_rng(0)

    def noisy(G, level):
        return G * (1 + level * rng.normal(size=(*G.shape, 2)) @ [1, 1j])

    s = 1j * np.geomspace(0.1, 1e5, 70)
    yield "Randles cell, 0.3 % noise", s.imag, noisy(10 + 100 / (1 + (s / 100) ** 0.8), 3e-3)[:, None, None], (6,)
    s = 1j * np.geomspace(0.3, 300, 400)
    for ports, order in ((1, 20), (2, 10), (4, 30)):
        A = block_diag(*([[-0.03 * w, w], [-w, -0.03 * w]] for w in np.geomspace(1, 100, order // 2)))
        G = nm.QBSystem(A, rng.normal(size=(order, ports)), rng.normal(size=(ports, order))).transfer_function(s)
        yield f"{order // 2} resonances, {ports} port(s), 1 % noise", s.imag, noisy(G, 1e-2), (order,)


def _ours(omega, values, order):
    samples = Samples(omega, values, np.ones(len(omega)))
    return fit_residues(common(samples), fit_order(condensed(samples), order, Region()).poles).error


def _theirs(omega, values, order, real):
    fit = VectorFitting(skrf.Network(f=omega / (2 * np.pi), s=values, f_unit="Hz"))
    spacing = "log" if omega[-1] > 100 * omega[0] else "lin"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit.vector_fit(real, (order - real) // 2, spacing, enforce_dc=False)
    return fit


def _error(fit, omega, values):
    fitted = [fit.get_model_response(i, j, omega / (2 * np.pi)) for i, j in np.ndindex(values.shape[1:])]
    return np.linalg.norm(np.transpose(fitted).ravel() - values.ravel()) / np.linalg.norm(values)


def against_scikit_rf():
    """Equal numbers of common poles and equal weights. scikit-rf gets the better of a real and a complex start."""
    for name, omega, values, orders in _tables():
        for order in orders:
            time, error = best_of(7, lambda: _ours(omega, values, order))  # noqa: B023
            runs = [best_of(5, lambda: _theirs(omega, values, order, real)) for real in (order % 2, order)]  # noqa: B023
            other, other_time = min((float(f"{_error(fit, omega, values):.3g}"), spent) for spent, fit in runs)
            yield f"{name}, {order} poles: error {error:.3g} against {other:.3g}, time × {time / other_time:.2f}"

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import numerics as nm
from numerics.arrays import row_kron
from numerics.linalg.lowrank import compress, compress_product, compress_stream, thinning


def assert_same_gramian(thin, wide, tolerance):
    """Entry by entry, relative to the two states' own sizes."""
    sizes = np.maximum(np.linalg.norm(wide, axis=1), 1e-300)[:, None]
    assert_allclose((thin / sizes) @ (thin / sizes).T, (wide / sizes) @ (wide / sizes).T, atol=tolerance)


def test_compression_keeps_small_rows_accurate(monkeypatch):
    rng = np.random.default_rng(0)
    Z = np.geomspace(1, 1e-8, 300)[:, None] * (rng.standard_normal((300, 70)) @ rng.standard_normal((70, 900)))
    monkeypatch.setattr("numerics.linalg.lowrank._BATCH", 1000)
    for thin in (compress(Z, 1e-10), compress_stream(np.split(Z, 30, axis=1), 300, 1e-10)):
        assert thin.shape == (300, 70)
        assert_allclose(np.sum(thin**2, axis=1), np.sum(Z**2, axis=1), rtol=1e-10)


@pytest.mark.parametrize("live", [1, 44, 48, 49, 95, 96, 100, 290])
def test_rows_of_zeros_do_no_harm(live):
    rng = np.random.default_rng(0)
    G = sp.diags_array(1.0 * (rng.permutation(300) < live), format="csr")
    X, Y = rng.standard_normal((2, 300, 20))
    wide = G @ row_kron(X, Y)
    for thin in (compress(wide, 1e-10), compress_product(G, X, Y, 1e-10)):
        assert thin.shape[1] == live
        assert_same_gramian(thin, wide, 1e-9)


@pytest.mark.parametrize("smooth", [True, False], ids=["low rank", "full rank"])
def test_a_product_is_compressed_without_its_columns(smooth):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 400)[:, None]
    X, Y = (np.exp(-x * np.geomspace(1, 1e3, k)) if smooth else rng.standard_normal((400, k)) for k in (20, 25))
    G = sp.diags_array(np.r_[0, np.geomspace(1, 1e-4, 299)]) @ sp.random_array((300, 400), density=0.03, rng=rng)
    thin = compress_product(sp.csr_array(G), X, Y, 1e-9)
    assert (thin.shape[1] < 50) == smooth
    assert_same_gramian(thin, G @ row_kron(X, Y), 1e-8)


@pytest.mark.parametrize("name", ["rc-ladder", "burgers", "fitzhugh-nagumo"])
def test_the_factored_products_of_a_hessian_are_its_columns(name):
    H = nm.benchmark(name, grid=8).H
    X, Y = np.random.default_rng(0).standard_normal((2, H.order, 3))
    for product, apply in ((H.product, H), (H.adjoint_product, H.adjoint)):
        S, P, Q = product(X, Y)
        assert_allclose(S @ row_kron(P, Q), apply(X[:, :, None], Y[:, None, :]).reshape(H.order, -1), atol=1e-8)


def test_thinning_drops_what_has_died_out_and_nothing_else():
    rng = np.random.default_rng(0)
    lasting = np.geomspace(1, 1e-7, 200)[:, None] * (rng.standard_normal((200, 15)) @ rng.standard_normal((15, 40)))
    fading = lasting[:, :1] * rng.standard_normal((200, 40))
    thin, X = thinning(lasting + fading, 1e-8), lasting + 1e-12 * fading
    for _ in range(8):
        X = thin(X)
    assert X.shape[1] == 15
    assert_same_gramian(X, lasting, 1e-10)

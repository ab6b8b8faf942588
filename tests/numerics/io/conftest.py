import io
import os
import shutil
import subprocess
from functools import reduce

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from numerics.expressions.functions import FUNCTIONS
from numerics.expressions.tree import apply, argument, number
from numerics.io.read import read_model
from numerics.systems.interface import NonlinearSystem, QBSystem
from numerics.systems.terms import Term
from tests.models import DATA


@pytest.fixture
def public_data():
    if not DATA.is_dir():
        pytest.skip("The public model files are not beside the checkout.")
    return DATA


@pytest.fixture
def octave(tmp_path):
    """Runs Octave code in the test's folder and returns what it printed."""
    program = shutil.which("octave-cli") or shutil.which("octave")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Octave is not installed.")

    def run(code):
        done = subprocess.run([program, "-q", "--norc", "--eval", code], cwd=tmp_path, capture_output=True, timeout=120)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    return run


@pytest.fixture
def parts():
    """The matrices of a stable system with every term: 4 states, 2 inputs, 3 outputs, nothing symmetric."""
    normal = np.random.default_rng(5).normal
    return {
        "A": 0.4 * normal(size=(4, 4)) - 2 * np.eye(4),
        "B": normal(size=(4, 2)),
        "C": normal(size=(3, 4)),
        "D": normal(size=(3, 2)),
        "E": np.eye(4) + 0.1 * normal(size=(4, 4)),
        "H": 0.1 * normal(size=(4, 16)),
        "N": list(0.2 * normal(size=(2, 4, 4))),
        "M": list(normal(size=(3, 4, 4))),
    }


@pytest.fixture
def full(parts):
    return QBSystem(**parts)


@pytest.fixture
def started(full):
    return full.replace(x0=[0.3, -0.2, 0.1, 0.4], constant=[0.1, 0, -0.2, 0.3], offset=[1, 2, -3])


@pytest.fixture
def unforced(started):
    return started.replace(B=None, D=None, N=None)


@pytest.fixture
def nonlinear(started):
    """With every function, terms of two arguments in state and input, sparse and dense, and a nonlinear output."""
    normal, a, b = np.random.default_rng(6).normal, argument(0), argument(1)
    positive = apply("+", apply("^", a, number(2)), number(0.5))
    pieces = [apply(name, positive, *[b] * (name in ("min", "max"))) for name in (*FUNCTIONS, "expm1")]
    every = reduce(lambda x, y: apply("+", x, y), [*pieces, apply("^", positive, b), apply("/", b, positive)])
    P, Q, offset = 0.1 * normal(size=(6, 4)), 0.1 * normal(size=(6, 2)), 0.1 * normal(size=6)
    terms = [
        Term(0.02 * normal(size=(4, 3)), every, P, Q, offset),
        Term(sp.eye_array(4, format="csr"), apply("*", number(-2), apply("^", a, number(3))), sp.eye_array(4).tocsr()),
    ]
    return NonlinearSystem(started, terms, [Term(normal(size=(3, 3)), apply("*", apply("sin", a), b), P, Q)])


@pytest.fixture
def mat_bytes():
    def write(compress=False, **variables):
        scipy.io.savemat(stream := io.BytesIO(), variables, do_compression=compress)
        return stream.getvalue()

    return write


@pytest.fixture
def from_mat(mat_bytes):
    return lambda **variables: read_model({"model.mat": mat_bytes(**variables)})


@pytest.fixture
def assert_equations():
    """Compares a system with the equations, written out, of plain matrices."""

    def check(system, A, B, C, D=None, E=None, H=None, N=(), M=()):
        n, m = B.shape
        x, u = np.cos(np.arange(1.0, n + 1)), np.sin(np.arange(1.0, m + 1))
        rhs = A @ x + B @ u + sum(uk * Nk @ x for uk, Nk in zip(u, N, strict=False))
        rhs = rhs + (0 if H is None else H @ np.kron(x, x))
        y = C @ x + (0 if D is None else D @ u) + ([x @ Mi @ x for Mi in M] or 0)
        np.testing.assert_allclose(system.rhs(x, u), rhs, rtol=1e-12)
        np.testing.assert_allclose(system.output(x[:, None], u[:, None])[:, 0], y, rtol=1e-12)
        np.testing.assert_allclose(system.pencil.mass(x), x if E is None else E @ x, rtol=1e-12)

    return check

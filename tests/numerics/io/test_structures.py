"""Second-order models under their many names, against G(s) = (Cp + s Cv)(s²M + s D + K)⁻¹B written out."""

import numpy as np
import pytest
import scipy.sparse as sp

from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.read import read_model

N, S = 6, 0.3 + 1.1j
BAND = np.eye(N, k=1) + np.eye(N, k=-1)
M, K = 4 * np.eye(N) + BAND, 20 * np.eye(N) - 10 * BAND
D = 0.2 * M + 0.03 * K
B, C = np.eye(N)[:, [4]], np.linspace(1, 2, N)[None]


def response(M=M, D=D, K=K, B=B, C=C):
    return C @ np.linalg.solve(S * S * M + S * D + K, B)


@pytest.fixture
def read(mat_bytes):
    return lambda variables, **answers: read_model({"model.mat": mat_bytes(**variables)}, **answers)


def assert_response(model, expected):
    np.testing.assert_allclose(model.system.transfer_function(S), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"M": M, "K": K, "Cd": D, "B": B, "C": C}, response()),
        ({"M": M, "K": K, "C": D, "F": B}, response(C=B.T)),
        ({"M": M, "K": K, "C": D, "B": B}, response(C=B.T)),
        ({"m": M, "k": K, "c": D, "f": B.T, "L": C}, response()),
        ({"Mass": M, "Stiffness": K, "Damping": D, "load": B, "Cq": C, "A": 0.01}, response()),
        ({"MM": M, "KK": K, "CC": D, "B": B, "C": C, "m": 3.0, "k": 2.0}, response()),
        ({"beam": {"M_global": sp.csc_array(M), "K_global": K, "D": D, "Fext": B, "C": C}}, response()),
        ({"M": M, "K": K, "B": B, "C": C, "alpha": 0.2, "beta": 0.03}, response()),
        ({"M": M, "K": K, "B": B, "C": C, "betaK": 0.03}, response(D=0.03 * K)),
        ({"M": M, "K": K, "D": D, "B": B, "C": C, "alpha": 0.2, "beta": 0.03}, response()),
        ({"M": M, "C": D, "K": K, "B": B, "F": C, "G": 2 * C, "D": 0.5}, response(C=C + 2 * S * C) + 0.5),
        ({"M": M, "C": [], "K": K, "B": B, "F": [], "G": C, "D": 0}, response(D=0, C=S * C)),
        ({"M": M, "C": D, "K": K, "B": M, "F": K, "G": 0 * K, "D": BAND}, response(B=M, C=K) + BAND),
        ({"M": M, "K": K, "D": D, "B": B, "Ca": C}, response(C=S * S * C)),
        ({"M": 2.0, "C": 0.1, "K": 3.0, "F": 1.0}, [[1 / (2 * S * S + 0.1 * S + 3)]]),
        ({"K": K, "C": M, "F": B}, response(M=0, D=M, C=B.T)),
    ],
)
def test_usual_names(variables, expected, read):
    model = read(variables)
    assert_response(model, expected)
    assert not any("no part" in text or "does not damp" in text for text in model.assumed)


def test_a_square_C_that_may_be_an_output_is_asked_about(read):
    variables = {"M": M, "K": K, "B": B, "C": np.eye(N)}
    with pytest.raises(Ambiguous) as asked:
        read(variables)
    assert (asked.value.option, asked.value.choices) == ("c_is", ("damping", "output"))
    assert_response(read(variables, c_is="output"), response(D=0, C=np.eye(N)))
    assert_response(read(variables, c_is="damping"), response(D=np.eye(N), C=B.T))


def test_ports_are_asked_for_together_and_a_wrong_answer_is_asked_again(read):
    variables = {"M": M, "K": K}
    for answers, options in (({}, ["driven", "observed"]), ({"driven": 7, "observed": 1}, ["driven"])):
        with pytest.raises(Ambiguous, match="from 1 to 6") as asked:
            read(variables, **answers)
        assert [question.option for question in asked.value.questions] == options
    rows = np.eye(N)[[0, 2, 3, 4]]
    for observed in ("1, 3..5", "1 3-5", [1, 3, 4, 5], np.array([1.0, 3, 4, 5])):
        assert_response(read(variables, driven=5, observed=observed, alpha=0.2, beta=0.03), response(C=rows))
    for power, sensor in enumerate(("position", "velocity", "acceleration")):
        assert_response(read(variables, driven=5, observed=5, sensor=sensor), response(D=0, C=S**power * B.T))
    assert_response(read(variables, driven=5, observed=5, equation="first-order"), response(M=0, D=M, C=B.T))


def test_options_of_a_structure_are_refused_for_a_first_order_model(read):
    with pytest.raises(InputError, match="belong to a second-order model"):
        read({"A": -K, "B": B, "C": C}, beta=0.1)


@pytest.mark.parametrize("half", [np.triu, np.tril, lambda X: sp.csc_array(np.triu(X))])
def test_one_triangle_is_mirrored_and_said(half, read):
    model = read({"M": half(M), "D": half(D), "K": half(K), "B": B, "C": C})
    assert_response(model, response())
    assert "mirrored" in model.assumed[0]
    assert_response(read({"M": np.eye(N), "K": half(K), "B": B, "C": C}), response(M=np.eye(N), D=0))
    assert_response(read({"E": half(M), "A": -half(K), "B": B, "C": C}), response(M=0, D=M))


def test_one_way_coupling_is_no_triangle(read):
    following = np.eye(N) - np.eye(N, k=-1)  # each car follows the one ahead
    model = read({"M": np.eye(N), "D": following, "K": following, "B": B, "C": C})
    assert_response(model, response(np.eye(N), following, following))
    assert "triangle=mirror" in model.assumed[0]
    assert not read({"A": -following, "B": B, "C": C}).assumed


def test_a_triangular_A_alone_is_kept_unless_told(read):
    variables = {"A": -np.tril(K), "B": B, "C": C}
    model = read(variables)
    assert_response(model, response(0, np.eye(N), np.tril(K)))
    assert "triangle=mirror" in model.assumed[0]
    assert_response(read(variables, triangle="mirror"), response(0, np.eye(N)))
    assert not read(variables, triangle="keep").assumed


@pytest.mark.parametrize(("size", "ports"), [(N, 1), (N, N), (1, 1)])
@pytest.mark.parametrize("explicit", [True, False])
def test_a_first_order_file_with_the_matrices_of_its_origin(size, ports, explicit, read):
    m, d, k = (X[:size, :size] for X in (M, D, K))
    one, b = np.eye(size), np.eye(size)[:, :ports]
    first = {"A": np.block([[0 * one, one], [-k, -d]]), "B": np.vstack([0 * b, b])}
    E = np.block([[one, 0 * one], [0 * one, m]])
    first = {name: np.linalg.solve(E, X) for name, X in first.items()} if explicit else first | {"E": E}
    variables = first | {"C": np.hstack([b.T, 0 * b.T]), "M": m, "D": d, "K": k}
    model = read(variables)
    assert model.system.kind == "linear"
    assert_response(model, response(m, d, k, b, b.T))
    if ports == size:  # any other D of that shape is a feedthrough
        assert_response(read(variables | {"D": 7 * one}), response(m, d, k, b, b.T) + 7 * one)


def test_M_and_K_of_the_size_of_A(read):
    ports, heat = {"M": M, "K": K, "B": B, "C": C}, response(M=0, D=M)
    assert_response(read(ports | {"A": -np.linalg.solve(M, K), "B": np.linalg.solve(M, B)}), heat)
    assert_response(read(ports | {"A": -K, "E": M}), heat)
    with pytest.raises(Ambiguous, match="m_is"):
        read(ports | {"A": -K})
    assert_response(read(ports | {"A": -K}, m_is="mass"), heat)
    assert_response(read(ports | {"A": -K}, equation="second-order"), response(D=0))


@pytest.mark.parametrize(
    "extra", [{"zeta": 0.02}, {"eta": 0.01}, {"G": np.triu(BAND) - np.tril(BAND)}, {"Kgeo": K}, {"F": B}, {"beta": 9.0}]
)
def test_what_could_change_a_structure_is_stated(extra, read):
    model = read({"M": M, "D": D, "K": K, "B": B, "C": C} | extra)
    assert_response(model, response())
    assert model.assumed[1].startswith(next(iter(extra)))


@pytest.mark.parametrize(
    "extra",
    [
        {"B2": B},
        {"Cz": C},
        {"A1": K},
        {"Coupling": K},
        {"tau": 2.0},
        {"dt": 0.1},
        {"T_s": 0.1},
        {"D12": 1.0},
        {"u0": 1.0},
    ],
)
def test_what_could_change_a_first_order_model_is_stated(extra, read):
    assert read({"A": -K, "B": B, "C": C} | extra).assumed[0].count(next(iter(extra))) == 1


def test_what_cannot_is_not(read):
    harmless = {"Ts": 0, "InputDelay": 0, "hsv": B, "x": B, "Wc": K, "V": K, "nu": 0.1, "L": 2.0, "title": "rod"}
    assert not read({"A": -K, "B": B, "C": C} | harmless).assumed


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        *(({name: 0.1}, "discrete-time") for name in ("tsam", "Ts", "SampleTime", "sampling_period")),
        ({"Ts": -1}, "discrete-time"),
        *(({name: 2.0}, "time delay") for name in ("InputDelay", "OutputDelay", "ioDelay", "delay", "dead_time")),
        ({"Delay": {"Input": 1.0}}, "time delay"),
        ({"Ad": K, "tau": 1.0}, "time delay"),
    ],
)
def test_sampling_and_delays_are_refused_by_name(extra, cause, read):
    for variables in ({"A": -K, "B": B, "C": C}, {"M": M, "K": K, "B": B}):
        with pytest.raises(InputError, match=cause):
            read({"sys": variables | extra})


def test_a_sampling_time_beside_a_discretised_copy_is_that_copys(read):
    assert_response(read({"A": -K, "B": B, "C": C, "Ad": M, "Bd": B, "Ts": 0.1}), response(0, np.eye(N)))


@pytest.mark.parametrize("n", [8, 400])
def test_discrete_time_is_named_as_a_likely_cause(n, read):
    laplace = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csc")

    def is_suspected(A):
        return "discrete-time" in " ".join(read({"A": A, "B": np.ones(n), "C": np.ones(n)}).assumed)

    assert is_suspected(sp.eye_array(n) + 0.2 * laplace)
    assert not any(map(is_suspected, (0.1 * laplace, 1.3 * sp.eye_array(n) + 0.2 * laplace, -1e-3 * laplace)))

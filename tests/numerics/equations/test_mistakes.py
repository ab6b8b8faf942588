"""A mistake is pointed at, with its cure; no text gives a traceback."""

import pickle
import random
import re

import pytest

import numerics as nm
from numerics.equations.gallery import gallery
from numerics.equations.mistakes import EquationError

ROD = "space x in 0..1 with 9 points\n"
HEAT = ROD + "v' = v_xx\nat x = 0: v = 0\n"
CHAIN = "index i in 1..5\n"
DOUBLING = "".join(f"let a{k + 1} = sin(a{k}) + cos(a{k})\n" for k in range(30))

# ▶ marks the place that the error must name.
MISTAKES = [
    ("parameter alpha = 1\nx' = -▶alpah*x", "Did you mean 'alpha'"),
    ("x' = -x + ▶y", "no equation: add y' ="),
    ("x' = ▶xy\ny' = x", r"Did you mean 'x\*y'"),
    ("x' = ▶sinn(x)", "Did you mean 'sin'"),
    ("x' = ▶sin x", "in brackets"),
    ("x' = 1\ninitial ▶y = 2", "no equation"),
    ("v' = ▶v_xx", "declare 'space x"),
    ("▶paramter a = 1\nx' = a", "Did you mean 'parameter'"),
    ("x' = x +▶", "ends too early"),
    ("x' = 2*▶(x + 1", "never closed"),
    ("x' = 0▶,5*x", "decimals with a point"),
    ("x' = e^▶-2x", "ambiguous"),
    ("▶x' + x", "no = sign"),
    ("x' =▶= 1", "one = sign"),
    ("▶", "no differential equation"),
    ("x' = 1\n▶x' = 2", "equation already"),
    ("x' = 1\n▶x + 1 = 2", "no derivative in time"),
    ("parameter a = 1\nparameter ▶a = 2\nx' = a", "defined twice"),
    ("parameter a = 1\n▶a' = a", "declared elsewhere"),
    ("parameter a = 1 in ▶3..2\nx' = a", "smaller end first"),
    ("parameter a = ▶x\nx' = a", "must be a constant"),
    ("input u = sin(▶x)\nx' = u", "Unknown name 'x'"),
    ("input u\n▶x' = u'", "derivative of the input"),
    ("input u\nx' = u▶(t - 1)", "no delays"),
    ("time ▶1..2\nx' = 1", "starts at 0"),
    ("▶x'^2 = x", "cannot be solved for x'"),
    ("let a = b + 1\nlet b = 2*▶a\nx' = a", "circular: a → b → a"),
    ("x' = 1▶/x", "divides by zero at the start"),
    ("x' = y\ny' = x▶/(2*y - 2)\ninitial y = 1", "divides by zero at the start"),
    ("parameter m = 0\nx' = x▶/m", "divides by zero"),
    ("x' = ▶log(x)", "no value for 0 at the start"),
    ("x' = ▶sqrt(-1)", "not a finite real number"),
    ("x' = 1\ninitial ▶x' = 2", "fixes this derivative itself"),
    ("x' = 1\ny' = 1\ninitial x = ▶y", "cannot depend on states"),
    (ROD + "▶v' = v_xx\nat x = 0: v = 0", "missing at x = 1.*at x = 1: v = 0"),
    (ROD + "▶v' = -v_xxxx\nat x = 0, 1: v = 0\nat x = 0: v_x = 0", "missing at x = 1.*two at each end"),
    (ROD + "▶v' = v_x", "missing at x = 1.*where the flow enters"),
    (ROD + "v' = -v_x\nat x = 1: ▶v = 0", "flows out"),
    (ROD + "v' = -v_x\nat x = 0: v = 0\nat x = 1: ▶v = 0", "surplus"),
    (HEAT + "at x = 1: v = 0\nat x = 1: ▶v_x = 0", "surplus"),
    (ROD + "periodic x\nv' = v_xx\nat x = 0: ▶v = 0", "surplus: x is periodic"),
    (HEAT + "at x = ▶2: v = 0", "x = 0 or x = 1"),
    (HEAT + "at x = 1: ▶v_x^2 = 1", "cannot be solved for v_x"),
    (HEAT + "at x = 1: ▶v_xx = 0", "too high"),
    (HEAT + "at x = 1: v = 0\noutput y = ▶v", r"v\(1\), or mean"),
    (HEAT + "at x = 1: v = 0\noutput y = v▶(1.5)", "outside the range"),
    (ROD + "periodic x\nv' = ▶v_xxxxx", "up to order 4"),
    (ROD + "periodic x\n▶v' = v_xxt + v", "in terms of itself"),
    (ROD + "v' = v▶/x", "divides by zero at a node"),
    (CHAIN + "q[i]' = q▶[i+1]", r"q\[6\] lies outside.*q\[6\] = 0"),
    (CHAIN + "q[i]' = q[i-1]\n▶q[0] = 2*q[0]", "in terms of itself"),
    (CHAIN + "q[i]' = 1\noutput y = ▶q[i]", "no value here"),
    (CHAIN + "q[i]' = 1\ninitial ▶q[9] = 1", "no state"),
    ("▶q[i]' = 1", "index i in"),
    ("x' = x▶^33", "beyond 32"),
    ("x' = (x^9)▶^9", "beyond 32"),
    ("x' = 9^9▶^9^9", "not a finite"),
    ("x' = " + "(" * 40 + "▶" + "(" * 60 + "x", "nested too deeply"),
    ("space x in 0..1 with ▶1e9 points\nv' = x", "limit is 1,000,000"),
    ("index ▶i in 1..1e12\nq[i]' = 1", "limit is 1,000,000"),
    ("x' = 1" + " " * 19_994 + "▶ ", "limit is 20,000"),
]


@pytest.mark.parametrize(("marked", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_mistakes_are_pointed_at(marked, message):
    before = marked.partition("▶")[0].split("\n")
    with pytest.raises(EquationError, match=message) as caught:
        nm.equations(marked.replace("▶", ""))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.line, error.column) == (len(before), len(before[-1]) + 1)
    assert str(error) == f"Line {error.line}, column {error.column}: {error.reason} {error.cure}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"let a0 = x\n{DOUBLING}x' = a30", "30,000 operations"),
        ("".join(f"x{k}' = 1\n" for k in range(501)), "over 500 statements"),
        ("x' = " + "x*" * 200 + "x", "100 levels"),
        ("index i in 1..50000\nindex j in 1..50000\nq[i]' = sum((q[j] - q[i] + 1)^2)", "limit is 20,000,000"),
        ("x' = __import__('os').getcwd()", "Unexpected"),
    ],
    ids=["abbreviations", "statements", "levels", "terms", "code"],
)
def test_limits(text, message):
    with pytest.raises(EquationError, match=message):
        nm.equations(text)


SYMBOLS = "( ) [ ] { } , ; : = + - * / ^ ' '' .. _ _x _t # \\ ² ∂ Δ . 0 1 2 -1 0.5 1e300 1e-300 x y t u v q i N pi e"
WORDS = "sin exp log sqrt abs max sum mean integral upwind delta at in with let initial output input index space"
PIECES = [*SYMBOLS.split(), *WORDS.split(), "periodic", "time", "dv/dt", "d/dx", "\n", "\n", "\x00", "é", "½", "٣"]


def mutated(rng, text):
    words = re.findall(r"\w+|\s+|.", re.sub(r"#.*", "", text))
    for _ in range(rng.choice([1, 1, 2, 4])):
        k = rng.randrange(len(words))
        words[k : k + rng.choice([0, 1, 1, 3])] = [rng.choice(PIECES if rng.random() < 0.6 else words)]
    return "".join(words)


@pytest.mark.parametrize("count", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_fuzz(count):
    rng = random.Random(count)
    texts = [re.sub(r"with \d+", "with 6", entry.text) for entry in gallery().values()]
    texts += [marked.replace("▶", "") for marked, _ in MISTAKES[:-1:4]]
    refused = 0
    for _ in range(count):
        text = mutated(rng, rng.choice(texts) + "\n")
        try:
            nm.equations(text)
        except EquationError as error:
            assert 1 <= error.line <= text.count("\n") + 1  # noqa: PT017
            refused += 1
    assert 0 < refused < count

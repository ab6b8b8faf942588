"""The table of functions and operators. Parsers, evaluation, derivatives, the lifting and all printers read it."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.special

Language = Literal["formula", "python", "matlab", "c"]
SUM, PRODUCT, POWER, ATOM = range(1, 5)  # precedences, loosest first
REALS, POSITIVE = (-math.inf, math.inf), (0.0, math.inf)


@dataclass(frozen=True)
class Function:
    """A function f of a, or of a and b. `array` evaluates it entry by entry.

    `scalar` does so for numbers, several times faster. Machine code calls it too, so it is a function of `math`, which
    stands for the C library's, or a routine as `integrate.compiler.language` describes them.

    `slopes` are the derivatives by a and by b, as formulas in a, b and f, separated by "; ". They also give the lifting
    of a function that has no `singularity`. `domain` is an interval of a in which it has values, and `parity` is 1 for
    an even function and −1 for an odd one.

    `python`, `matlab`, `c` and `latex` are needed where the spelling is not that of `array`, `name`, `scalar` and an
    upright `name`. Each is a name, an operator's symbol, or a template with {0} and {1} for the arguments.
    """

    name: str
    scalar: Callable[..., float]
    array: Callable[..., Any]
    slopes: str
    domain: tuple[float, float] = REALS
    parity: int = 0
    singularity: Literal["jump", "kink", None] = None
    precedence: int = ATOM
    python: str = ""
    matlab: str = ""
    c: str = ""
    latex: str = ""

    @property
    def arity(self) -> int:
        return self.slopes.count(";") + 1

    def spelling(self, language: Language) -> str:
        is_named = self.precedence == ATOM
        usual = {"python": f"np.{self.array.__name__}", "c": self.scalar.__name__} if is_named else {}
        return getattr(self, language, "") or usual.get(language, self.name)


# These four pass NaN on, as NumPy does.
def _step(a: float) -> float:
    return 1.0 if a >= 0 else 0.0 if a < 0 else a


def _sign(a: float) -> float:
    return 1.0 if a > 0 else -1.0 if a < 0 else a


def _min(a: float, b: float) -> float:
    return a if a < b or a != a else b


def _max(a: float, b: float) -> float:
    return a if a > b or a != a else b


_CALLED = (
    Function("sin", math.sin, np.sin, "cos(a)", parity=-1, latex=r"\sin"),
    Function("cos", math.cos, np.cos, "-sin(a)", parity=1, latex=r"\cos"),
    Function("tan", math.tan, np.tan, "1 + f^2", (-math.pi / 2, math.pi / 2), parity=-1, latex=r"\tan"),
    Function("sinh", math.sinh, np.sinh, "cosh(a)", parity=-1, latex=r"\sinh"),
    Function("cosh", math.cosh, np.cosh, "sinh(a)", parity=1, latex=r"\cosh"),
    Function("tanh", math.tanh, np.tanh, "1 - f^2", parity=-1, latex=r"\tanh"),
    Function("atan", math.atan, np.arctan, "1/(1 + a^2)", parity=-1, latex=r"\arctan"),
    Function("exp", math.exp, np.exp, "f", latex=r"\exp"),
    Function("log", math.log, np.log, "1/a", POSITIVE, latex=r"\ln"),
    Function("log10", math.log10, np.log10, "1/log(10)/a", POSITIVE, latex=r"\log_{10}"),
    Function("sqrt", math.sqrt, np.sqrt, "0.5/f", POSITIVE, latex=r"\sqrt{{0}}"),
    Function("floor", math.floor, np.floor, "0", singularity="jump", latex=r"\left\lfloor {0}\right\rfloor"),
    Function("asin", math.asin, np.arcsin, "1/sqrt(1 - a^2)", (-1, 1), parity=-1, latex=r"\arcsin"),
    Function("acos", math.acos, np.arccos, "-1/sqrt(1 - a^2)", (-1, 1), latex=r"\arccos"),
    Function("erf", math.erf, scipy.special.erf, "2/sqrt(pi)*exp(-a^2)", parity=-1, python="special.erf"),
    Function("abs", math.fabs, np.abs, "sign(a)", parity=1, singularity="kink", latex=r"\left|{0}\right|"),
    Function(
        "step",
        _step,
        lambda a: np.heaviside(a, 1.0),
        "0",
        singularity="jump",
        python="np.heaviside({0}, 1.0)",
        matlab="double({0} >= 0)",
        c="(double)({0} >= 0)",
    ),
    Function("sign", _sign, np.sign, "0", parity=-1, singularity="jump", c="signum"),
    Function("min", _min, np.minimum, "step(b - a); 1 - step(b - a)", singularity="kink", c="fmin", latex=r"\min"),
    Function("max", _max, np.maximum, "step(a - b); 1 - step(a - b)", singularity="kink", c="fmax", latex=r"\max"),
)
_OTHERS = (
    Function("+", operator.add, np.add, "1; 1", precedence=SUM),
    Function("-", operator.sub, np.subtract, "1; -1", precedence=SUM),
    Function("*", operator.mul, np.multiply, "b; a", precedence=PRODUCT, matlab=".*"),
    Function("/", operator.truediv, np.divide, "1/b; -(f/b)", precedence=PRODUCT, matlab="./"),
    Function("^", math.pow, np.power, "b*a^(b - 1); f*log(a)", precedence=POWER, python="**", matlab=".^", c="pow"),
    Function("expm1", math.expm1, np.expm1, "f + 1"),
)
FUNCTIONS = {function.name: function for function in _CALLED}  # those that can be typed by name
OPERATIONS = FUNCTIONS | {function.name: function for function in _OTHERS}
JUMPS = tuple(function.name for function in _CALLED if function.singularity == "jump")
KINKS = tuple(function.name for function in _CALLED if function.singularity == "kink")

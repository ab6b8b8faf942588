"""Statements about a study's results that can be checked by computing, such as `error(pod) > 10 * error(bt)`."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from numerics.analysis.errors import relative_error
from numerics.errors import InputError, unknown
from numerics.methods import find_method
from numerics.options import number
from qbviz.study.diagnostics import FORMS, MAX_TERMS, Form, Residuals, Volterra
from qbviz.study.plan import Plan, optimality_settings
from qbviz.study.results import Results, Row
from qbviz.workers.batch import State
from qbviz.workers.job import Job

Ask = Callable[[Job], State]

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "<": operator.lt, ">": operator.gt}
_TERM = re.compile(
    r"(?:(?P<factor>[-+.\deE]+)\s*\*\s*)?(?P<name>[a-z]+)\(\s*(?P<subject>[\w#-]*)\s*(?:,\s*(?P<index>\d+)\s*)?\)"
)
# name → what it is of, and how it is spoken of
QUANTITIES = {
    "error": ("method", "error of {}"),
    "order": ("method", "order of {}"),
    "sigma": ("method", "σᵢ/σ₁ of {}"),
    "pole": ("method", "largest real part of a pole of {}"),
    "swing": ("method", "late swing of {}, against the full model's"),
    "residual": ("method", "largest optimality residual of {}"),
    "steps": ("method", "steps of {}"),
    "nodes": ("method", "nodes of {}"),
    "volterra": ("count", "error of {} Volterra terms"),
    "form": ("form", "error of the form '{}'"),
    "amplitude": ("", "amplitude"),
    "terms": ("", "number of terms"),
}


@dataclass(frozen=True)
class Term:
    """factor × name(subject, index); a plain number has no name."""

    factor: float
    name: str = ""
    subject: str = ""
    index: int = 1

    @property
    def phrase(self) -> str:
        method, _, variant = self.subject.partition("#")
        subject = (
            find_method(method).title + f" (no. {variant})" * bool(variant)
            if QUANTITIES[self.name][0] == "method"
            else method
        )
        return QUANTITIES[self.name][1].format(subject or "the shown").replace("ᵢ", f"({self.index})")


@dataclass(frozen=True)
class Claim:
    text: str
    left: Term
    comparison: str
    right: Term


def _term(text: str) -> Term:
    match = _TERM.fullmatch(text.strip())
    if match is None:
        return Term(number("A side of a claim that is not a quantity such as error(bt)", text.strip()))
    name, subject = match["name"], match["subject"]
    if name not in QUANTITIES:
        raise unknown("quantity", name, QUANTITIES)
    kind = QUANTITIES[name][0]
    if kind == "method":
        method, _, variant = subject.partition("#")
        find_method(method)
        number("The number after #", variant or 1, (1, None), whole=True)
    elif kind == "count" and subject:
        number("The number of terms", subject, (1, MAX_TERMS), whole=True)
    elif kind == "form" and subject not in FORMS:
        raise unknown("form", subject, FORMS)
    return Term(
        number("A factor", match["factor"] or 1),
        name,
        subject,
        number("An index", match["index"] or 1, (1, None), True),
    )


def parse_claim(text: str) -> Claim:
    parts = re.split("(<=|>=|==|<|>)", text)
    if len(parts) != 3:
        raise InputError("A claim has exactly one comparison, such as error(bt) < 1e-3.")
    return Claim(text.strip(), _term(parts[0]), parts[1], _term(parts[2]))


def row_index(subject: str, methods: list[str]) -> int | None:
    """'bt' is the first entry of that method, and 'bt#2' the second."""
    method, _, variant = subject.partition("#")
    found = [i for i, name in enumerate(methods) if name == method]
    return found[int(variant or 1) - 1] if len(found) >= int(variant or 1) else None


def measure(term: Term, results: Results, plan: Plan, ask: Ask, terms: int) -> float | None:
    """The quantity without its factor: None while it is being computed, NaN if it does not exist."""
    if term.name in ("", "amplitude", "terms"):
        return {"": 1.0, "amplitude": plan.study.amplitude, "terms": terms}[term.name]
    if not results.done:
        return None
    if results.problem or results.reference is None:
        return np.nan
    y, build, excite = results.reference.y, plan.build, plan.reference.excite
    if term.name == "volterra":
        count = int(term.subject or terms)
        return _from(ask(Volterra(build, excite)), lambda parts: relative_error(y, parts[:count].sum(axis=0)))
    if term.name == "form":
        return _from(ask(Form(build, excite, term.subject)), lambda form: relative_error(y, form[1].y))
    i = row_index(term.subject, [entry.method for entry in plan.study.entries])
    if i is None or (reduce := plan.lines[i].reduce) is None:
        return np.nan
    if term.name == "residual":
        return _from(
            ask(Residuals(build, reduce, *optimality_settings(plan, results.used))),
            lambda residuals: max(residuals.values()),
        )
    return _of_row(term, results.rows[i], y)


def _from(state: State, value: Callable[..., float]) -> float | None:
    return None if not state.finished else np.nan if state.failure else value(state.value)


def _of_row(term: Term, row: Row, y: np.ndarray) -> float:
    if (outcome := row.outcome) is None:
        return np.nan
    s, details, late = outcome.singular_values, outcome.details, slice(y.shape[1] * 2 // 3, None)
    values: dict[str, Callable[[], float]] = {
        "error": lambda: np.nan if row.error is None else row.error,
        "order": lambda: outcome.order,
        "sigma": lambda: np.nan if s is None or len(s) < term.index else s[term.index - 1] / s[0],
        "pole": lambda: outcome.poles.real.max(),
        "swing": lambda: np.ptp(outcome.response.y[0, late]) / np.ptp(y[0, late]),
        "steps": lambda: len(details["history"].change) if "history" in details else np.nan,
        "nodes": lambda: len(details["nodes"]) if "nodes" in details else np.nan,
    }
    return float(values[term.name]())


def judge(claim: Claim, results: Results, plan: Plan, ask: Ask, terms: int) -> tuple[bool | None, list[float | None]]:
    """Whether the claim holds (None: not known yet), and the quantities on its two sides."""
    left, right = values = [measure(term, results, plan, ask, terms) for term in (claim.left, claim.right)]
    if left is None or right is None:
        return None, values
    return bool(_COMPARISONS[claim.comparison](claim.left.factor * left, claim.right.factor * right)), values

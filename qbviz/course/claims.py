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
from qbviz.study.diagnostics import FORMS, MAX_TERMS, Residuals, SimulateForm, Volterra
from qbviz.study.jobs import Excitation, Reference, Respond
from qbviz.study.plan import Plan, optimality_settings
from qbviz.study.results import Results, Row
from qbviz.workers.batch import Ask, JobState
from qbviz.workers.job import Given

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "<": operator.lt, ">": operator.gt}
_TERM = re.compile(
    r"(?:(?P<factor>[-+.\deE]+)\s*\*\s*)?(?P<name>[a-z]+)\(\s*(?P<subject>[\w#.-]*)\s*(?:,\s*(?P<index>[\w.-]+)\s*)?\)"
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
    "samples": ("method", "samples of {}"),
    "points": ("method", "DEIM points of {}"),
    "work": ("method", "order × points of {}"),
    "miss": ("method", "relative error of {} at the frequencyᵢ"),
    "failed": ("method", "failures of {}"),
    "rate": ("mode", "decay rate of mode {}"),
    "frequency": ("mode", "frequency of mode {}"),
    "damping": ("mode", "damping ratio of mode {}"),
    "bode": ("frequency", "|G| at the frequency {}"),
    "gain": ("", "largest output over largest input"),
    "lasting": ("", "late swing of the full model, against its whole swing"),
    "states": ("", "states of the full model"),
    "volterra": ("count", "error of {} Volterra terms"),
    "form": ("form", "error of the form '{}'"),
    "amplitude": ("", "amplitude"),
    "terms": ("", "number of terms"),
}


@dataclass(frozen=True)
class ClaimTerm:
    """factor × name(subject, index); a plain number has no name."""

    factor: float
    name: str = ""
    subject: str = ""
    index: float = 1

    @property
    def phrase(self) -> str:
        subject, _, variant = self.subject.partition("#")
        if QUANTITIES[self.name][0] == "method":
            subject = find_method(subject).title + (f" (no. {variant})" if variant else "")
        return QUANTITIES[self.name][1].format(subject or "the shown").replace("ᵢ", f"({self.index:g})")


@dataclass(frozen=True)
class Claim:
    text: str
    left: ClaimTerm
    comparison: str
    right: ClaimTerm


def _at_frequency(omega: float) -> Given:
    return Given(f"frequency {omega!r}", Excitation("frequency", np.array([omega])))


def _term(text: str) -> ClaimTerm:
    match = _TERM.fullmatch(text.strip())
    if match is None:
        return ClaimTerm(number("A side of a claim that is not a quantity such as error(bt)", text.strip()))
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
    elif kind in ("mode", "frequency"):
        number(f"The {kind}", subject, (1 if kind == "mode" else 0, None), whole=kind == "mode")
    elif kind == "form" and subject not in FORMS:
        raise unknown("form", subject, FORMS)
    return ClaimTerm(
        number("A factor", match["factor"] or 1),
        name,
        subject,
        number("An index", match["index"] or 1, (0 if name == "miss" else 1, None), whole=name != "miss"),
    )


def parse_claims(text: str) -> list[Claim]:
    """One claim, or the two of a chain such as 0.1 < error(bt) < 0.2."""
    parts = re.split("(<=|>=|==|<|>)", text)
    if len(parts) not in (3, 5):
        raise InputError("A claim has exactly one comparison, such as error(bt) < 1e-3.")
    triples = (parts[k : k + 3] for k in range(0, len(parts) - 1, 2))
    return [Claim((left + sign + right).strip(), _term(left), sign, _term(right)) for left, sign, right in triples]


def row_index(subject: str, methods: list[str]) -> int | None:
    """'bt' is the first entry of that method, and 'bt#2' the second."""
    method, _, variant = subject.partition("#")
    found = [i for i, name in enumerate(methods) if name == method]
    return found[int(variant or 1) - 1] if len(found) >= int(variant or 1) else None


def measure(term: ClaimTerm, results: Results, plan: Plan, ask: Ask, terms: int) -> float | None:
    """The quantity without its factor: None while it is being computed, NaN if it does not exist."""
    if term.name in ("", "amplitude", "terms"):
        return {"": 1.0, "amplitude": plan.study.amplitude, "terms": terms}[term.name]
    if not results.done:
        return None
    if results.problem or results.reference is None:
        return np.nan
    y, build, excite = results.reference.y, plan.build, plan.reference.excite
    if term.name == "volterra":
        count = int(float(term.subject or terms))
        return _from(ask(Volterra(build, excite)), lambda parts: relative_error(y, parts[:count].sum(axis=0)))
    if term.name == "form":
        return _from(ask(SimulateForm(build, excite, term.subject)), lambda form: relative_error(y, form[1].y))
    if term.name == "bode":
        return _from(ask(Reference(build, _at_frequency(float(term.subject)))), lambda full: float(abs(full.y).max()))
    if QUANTITIES[term.name][0] != "method":
        return _of_model(term, results)
    i = row_index(term.subject, [entry.method for entry in plan.study.entries])
    if i is None or (reduce := plan.lines[i].reduce) is None:
        return np.nan
    if term.name == "miss":
        there = _at_frequency(term.index)
        full, own = ask(Reference(build, there)), ask(Respond(reduce, there))
        return _from(full, lambda G: _from(own, lambda it: float(abs(it.response.y - G.y).max() / abs(G.y).max())))
    if term.name == "residual":
        return _from(
            ask(Residuals(build, reduce, *optimality_settings(plan, results.used))),
            lambda residuals: max(residuals.values()),
        )
    return _of_row(term, results.rows[i], y)


def _from(state: JobState, value: Callable[..., float | None]) -> float | None:
    return None if not state.finished else np.nan if state.failure else value(state.value)


def _of_model(term: ClaimTerm, results: Results) -> float:
    """A quantity of the full model. Modes count from the pole nearest to zero, and a conjugate pair is one mode."""
    assert results.reference is not None
    if term.name == "states":
        return (results.info and results.info.order) or np.nan
    y, u = results.reference.y[0], results.reference.excitation.u
    if term.name == "lasting":
        return float(np.ptp(y[len(y) * 2 // 3 :]) / (np.ptp(y) or np.nan))
    if term.name == "gain":
        return float(abs(y).max() / abs(u).max()) if u is not None and u.any() else np.nan
    poles = sorted((z for z in (results.spectrum.poles if results.spectrum else ()) if z.imag >= 0), key=abs)
    if len(poles) < (k := int(float(term.subject))):
        return np.nan
    z = poles[k - 1]
    return float({"rate": -z.real, "frequency": z.imag, "damping": -z.real / (abs(z) or np.nan)}[term.name])


def _of_row(term: ClaimTerm, row: Row, y: np.ndarray) -> float:
    if term.name == "failed":
        return float(row.status == "failed")
    if (outcome := row.outcome) is None:
        return np.nan
    s, details, late = outcome.singular_values, outcome.details, slice(y.shape[1] * 2 // 3, None)
    values: dict[str, Callable[[], float]] = {
        "error": lambda: np.nan if row.error is None else row.error,
        "order": lambda: outcome.order,
        "sigma": lambda: np.nan if s is None or len(s) < term.index else s[int(term.index) - 1] / s[0],
        "pole": lambda: outcome.poles.real.max(),
        "swing": lambda: np.ptp(outcome.response.y[0, late]) / np.ptp(y[0, late]),
        "steps": lambda: len(details["history"].change) if "history" in details else np.nan,
        "nodes": lambda: len(details["nodes"]) if "nodes" in details else np.nan,
        "samples": lambda: details.get("samples", np.nan),
        "points": lambda: len(details["deim_points"]) if "deim_points" in details else np.nan,
        "work": lambda: outcome.order * values["points"](),
    }
    return float(values[term.name]())


def judge(claim: Claim, results: Results, plan: Plan, ask: Ask, terms: int) -> tuple[bool | None, list[float | None]]:
    """Whether the claim holds (None: not known yet), and the quantities on its two sides."""
    left, right = values = [measure(term, results, plan, ask, terms) for term in (claim.left, claim.right)]
    if left is None or right is None:
        return None, values
    return bool(_COMPARISONS[claim.comparison](claim.left.factor * left, claim.right.factor * right)), values

"""The sentences in which `auto` names its winner and compares the other methods with it."""

from collections.abc import Sequence

import numpy as np

from numerics.arrays import rounded
from numerics.methods.auto.candidates import Candidate

GOOD = 1e-2  # an error up to this needs no advice
_CLOSE = 1.5  # by which another method may be worse and still be called about as good


def settings_text(candidate: Candidate) -> str:
    def text(value: object) -> str:
        if isinstance(value, tuple):
            return "..".join(map(text, value))
        return f"{value:g}" if isinstance(value, float) else str(value)

    listed = ", ".join(f"{name} = {text(value)}" for name, value in candidate.settings.items())
    return f" ({listed})" if listed else ""


def summary(best: Candidate, larger: tuple[int, float] | None) -> str:
    """`larger` is a higher order that would do, or else the best that was found, with its error."""
    refined = " and was then fitted to the full model's outputs" if best.steps else ""
    advice = ""
    if larger is not None:
        order, error = larger
        advice = (
            f" For {GOOD:.0%}, take r = {order}." if error <= GOOD else f" With r = {order} that would be {error:.0e}."
        )
    return (
        f"{best.method.title} won{refined}, with an error of up to {best.error:.1e} on test inputs like yours "
        f"(an estimate, not a bound).{advice} It {best.method.card.merit}."
    )


def comparison(best: Candidate, candidates: Sequence[Candidate]) -> str:
    """How each other method's best entry compared with the winner's on the first probes."""
    errors: dict[str, float] = {}
    for candidate in candidates:
        errors[candidate.method.title] = min(candidate.error, errors.get(candidate.method.title, np.inf))
    own, phrases = errors.pop(best.method.title, best.error), list[str]()
    for title, error in sorted(errors.items(), key=lambda item: item[1]):
        if np.isinf(error):
            phrases.append(f"{title} diverged")
        elif error > _CLOSE * own:
            phrases.append(f"{title} was {rounded(error / max(own, 1e-16)):,g} times worse")
        else:
            phrases.append(
                f"{title} was about as good at first" if error > own else f"{title} fell behind on more probes"
            )
    return f"Of the others, {'; '.join(phrases)}." if phrases else ""

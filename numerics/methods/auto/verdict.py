"""What `auto` says of its result: the notes, the warnings and the summary."""

from collections.abc import Sequence

import numpy as np

from numerics.analysis.errors import error_text
from numerics.arrays import rounded
from numerics.methods.auto.candidates import Candidate
from numerics.methods.auto.selection import GOOD, POOR

_CLOSE = 1.5  # by which another method may be worse and still be called about as good


def origin_note(best: Candidate) -> str:
    def text(value: object) -> str:
        if isinstance(value, tuple):
            return "..".join(map(text, value))
        return f"{value:g}" if isinstance(value, float) else str(value)

    listed = ", ".join(f"{name} = {text(value)}" for name, value in best.settings.items())
    settings = f" ({listed})" if listed else ""
    refined = f", refined in {best.steps} step{'s' if best.steps > 1 else ''}" if best.steps else ""
    bounded = " A term that acts only beyond the states of the training keeps it bounded." if best.restoring else ""
    return f"The {'winner' if best.error < POOR else 'least poor'} is {best.method.name}{settings}{refined}.{bounded}"


def poor_warning(best: Candidate) -> tuple[str, ...]:
    if best.error < POOR:
        return ()
    how = "diverges for some inputs" if np.isinf(best.error) else f"is off by up to {error_text(best.error)}"
    return (f"No model of order {best.rom.order} is good for the whole range: even the best {how}.",)


def summary(best: Candidate, larger: Candidate | None, jump_error: float | None) -> str:
    """`larger` is the lowest order that would do, or else the best of the higher ones.

    `jump_error` is that for inputs which begin with a jump, if the model was chosen without them.
    """
    sentences = []
    if best.error < POOR:
        refined = " and was then fitted to the full model's outputs" if best.steps else ""
        inputs = "inputs in its range" if jump_error is None else "inputs in its range that begin at rest"
        sentences.append(
            f"{best.method.title} won{refined}, with an error of up to {error_text(best.error)} on {inputs} "
            "(the worst that a search found, not a bound)."
        )
    if larger is not None and larger.error <= GOOD:
        sentences.append(f"For {error_text(GOOD)}, take r = {larger.rom.order}.")
    elif larger is not None:
        sentences.append(f"With r = {larger.rom.order}, the worst error would be about {error_text(larger.error)}.")
    elif best.error >= POOR:
        sentences.append("Higher orders did no better. Narrow the range, or shorten the time.")
    if best.error < POOR:
        sentences.append(f"It {best.method.card.merit}.")
    if jump_error is not None:
        how = "can make it diverge" if np.isinf(jump_error) else f"can be off by {error_text(jump_error)}"
        sentences.append(f"An input that begins with a jump {how}.")
    return " ".join(sentences)


def comparison(best: Candidate, candidates: Sequence[Candidate]) -> tuple[str, ...]:
    """How each other method's best candidate compared with the winner's on the first probes."""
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
    return (f"Of the others, {'; '.join(phrases)}.",) if phrases else ()

"""The comparison with which a model opens: a few methods that suit it and differ from each other."""

from numerics.linalg.spectrum import estimate_spectrum
from numerics.methods.projection.galerkin import projections
from numerics.models.model import Form, Model
from numerics.training.full_model import FullModel

Choice = tuple[str, dict[str, str]]  # a method and its options

PAPERS: tuple[Choice, ...] = (("bt", {}), ("tqb-irka", {}), ("krylov", {}))
RECOMMENDED: Choice = ("auto", {"steps": "0"})  # the quick search


def opening(model: Model) -> tuple[Choice, ...]:
    """The quick search leads wherever it applies and no good settings are stored."""
    if model.stated.opening:
        return tuple((name, {}) for name in model.stated.opening)
    leads = model.original is not None and model.domain == "time" and not model.stated.settings
    return (RECOMMENDED, *_suitable(model)) if leads else _suitable(model)


def _suitable(model: Model) -> tuple[Choice, ...]:
    if model.trajectories is not None:
        return ("opinf", {}), ("opinf", {"terms": "linear"})
    if model.original is None:
        return (("vector-fitting" if model.domain == "frequency" else "quadbt", {}),)
    if model.domain == "frequency":
        return ("krylov", {}), ("loewner", {})
    if not model.original.has_linear_dynamics:
        return PAPERS if model.lifted else (("pod", {}), ("pod-deim", {}), ("cobras", {}))
    if not estimate_spectrum(model.linear.pencil).is_stable:  # nothing keeps a two-sided projection from growing
        projection = {"projection": projections(FullModel(model, Form.ORIGINAL))[0]}
        return ("modal", {}), ("krylov", {"variant": "one-sided"} | projection), ("pod", projection)
    # Without H and N, TQB-IRKA and Krylov's method at IRKA's points are both IRKA.
    return (
        ("bt", {}),
        ("tqb-irka" if model.kind == "LQO" else "irka", {}),
        ("pod" if model.kind == "LQO" else "loewner", {}),
    )

"""Find the best model for an operating range: search the methods, then fit the winner to probe outputs."""

from numerics.cards import MethodCard
from numerics.methods.auto.costly_search import CostlySearch
from numerics.methods.auto.search import AutoOptions, ModelSearch
from numerics.methods.definition import Method, Reduction, needs_regular_mass
from numerics.methods.range_options import suggest
from numerics.methods.trajectory.cobras import SOURCE
from numerics.models.model import Form
from numerics.training.full_model import FullModel


def finish(fom: FullModel, stage: None, order: int, options: AutoOptions) -> Reduction:
    return (CostlySearch if fom.is_costly else ModelSearch)(fom, order, options).run()


METHOD = Method(
    "auto",
    "Best model",
    AutoOptions,
    MethodCard(
        idea="Try the methods on probe inputs from the operating range, keep the best, and fit its matrices "
        "to the full model's answers.",
        algorithm=(
            "Draw seeded probe inputs, from a fiftieth of the amplitude up to all of it, and simulate the full model.",
            "Reduce with many methods and settings. Reject what diverges, and pick the smallest error "
            "on probes that nothing was trained on.",
            r"Improve every entry of $\hat A,\hat H,\hat N,\hat B,\hat C$ by Levenberg–Marquardt steps on the outputs "
            "of further probes, and keep a step only if validation improves.",
        ),
        needs="The matrices, the size of the inputs, and about a minute. It never sees the input on the screen.",
        guarantees="On the validation probes it is no worse than the best candidate. "
        "The error there is an estimate for the range, not a bound.",
        fails="Outside the operating range, which includes inputs much faster than the probes. "
        "A refined model is no projection, so it does not reconstruct the full state.",
        source=f"This project's own search. It uses the methods on the other cards, and {SOURCE}.",
    ),
    finish,
    forms=(Form.ORIGINAL,),
    obstacle=needs_regular_mass,
    suggest=suggest,
    finds_order=True,
)

"""A stable rational fit to a measured frequency response."""

import param

from numerics.cards import MethodCard
from numerics.linalg.rational.search import OrderSearch
from numerics.methods.data.fits import fitted, frequency_table, searched
from numerics.methods.definition import Method, Reduction
from numerics.models.model import Form
from numerics.options import Options
from numerics.training.full_model import FullModel

_STABLE = {"auto": None, "stable": True, "free": False}


class FittingOptions(Options):
    weights = param.Selector(
        objects=["auto", "relative", "uniform"],
        label="Weights",
        doc="Whether each misfit counts relative to the response there, or all alike; auto follows the noise.",
    )
    poles = param.Selector(
        objects=list(_STABLE),
        label="Poles",
        doc="Whether the poles must be stable; with auto they must, unless the data are clearly an unstable system's.",
    )


def _searched(fom: FullModel, options: FittingOptions) -> tuple[OrderSearch, int]:
    return searched(fom, options.weights, _STABLE[options.poles])


def finish(fom: FullModel, stage: OrderSearch, order: int, options: FittingOptions) -> Reduction:
    data = frequency_table(fom)
    assert data is not None
    return fitted(data, stage, order)


METHOD = Method(
    "vector-fitting",
    "Vector fitting",
    FittingOptions,
    MethodCard(
        idea="Fit stable poles and their residues to all points of a measured frequency response, by least squares.",
        algorithm=(
            r"With the poles $\lambda_j$ fixed, fit $\sigma(s)G(s)$ by a rational function, where "
            r"$\sigma=d+\sum_j c_j/(s-\lambda_j)$. The zeros of $\sigma$ are the next poles; reflect unstable ones.",
            r"Move the poles on by Gauss–Newton steps, to a minimum of the misfit of $D+\sum_j R_j/(s-\lambda_j)$.",
            "Raise the order until the error on points left out of the fit stops falling.",
        ),
        needs="A table of the frequency response, which may be noisy.",
        guarantees="It is stable, unless the data are clearly those of an unstable system. Scattering parameters of a "
        "passive part keep a gain of about 1 at most, but the model need not be passive.",
        fails="Outside the measured band, and at resonances that are narrower than the spacing of the points.",
        source="Gustavsen, Semlyen: Rational approximation of frequency domain responses by vector fitting. "
        "IEEE Trans. Power Delivery 14(3), 1999.",
    ),
    finish,
    lambda fom, options: _searched(fom, options)[0],
    forms=(Form.SAMPLES,),
    obstacle=lambda fom: None if frequency_table(fom) else "It needs a table of the frequency response.",
    order=lambda fom, options: _searched(fom, options)[1],
)

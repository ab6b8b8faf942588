"""What each version of the study format can say. A study is written in the oldest one that will do."""

from collections.abc import Mapping

from numerics.options import AUTO
from qbviz.study.files import signal_answers
from qbviz.study.study import FOUND_ORDER, ModelSpec, Pairs, Study

VERSIONS = (1, 2, 3)

# Each option, with the words that it may take. One without words takes numbers or formulas.
_RANGE = "amplitude t_end sign=both|positive|negative bandwidth lowest highest seed"
_METHODS = {
    "bt": "gamma shift gramians=truncated|full solver=auto|dense|low-rank",
    "tqb-irka": "gamma shift seed tolerance max_steps",
    "irka": "shift seed tolerance max_steps",
    "krylov": "variant=one-sided|two-sided|regular subsystems points count band shift",
    "loewner": "samples band points route=factor|sample carleman",
    "quadbt": "nodes rule=log|gauss|equidistant horizon gamma shift inner_nodes start route=factor|sample",
    "pod": "training_input t_end snapshots",
    "pod-deim": "training_input t_end snapshots deim_points",
    "cobras": f"{_RANGE} probes evenness slaved",
    "auto": f"{_RANGE} target steps",
}
_BENCHMARKS = {
    "rc-ladder": "grid diode",
    "burgers": "grid viscosity",
    "chafee-infante": "grid reaction length",
    "fitzhugh-nagumo": "grid epsilon coupling recovery length",
    "heat": "grid diffusivity",
    "spring-chain": "grid stiffness friction damping",
    "burgers-bilinear": "grid viscosity",
    "heat-bilinear": "grid exchange",
}
_MEASURES = ("relative", "maximum", "h2", "hinf")
_FILES = (
    "kind=auto|frequency|impulse|signal unit=auto|Hz|rad/s form=auto|real-imag|mag-deg|mag-rad|db-deg|db-rad "
    f"decimal=auto|point|comma channels=auto|outputs|inputs column=auto|{'|'.join(map(str, range(1, 21)))} "
    "input output square=none|tridiagonal"
)


def _says(vocabulary: str | None, options: Pairs) -> bool:
    if vocabulary is None:
        return False
    words: Mapping[str, str] = dict(each.partition("=")[::2] for each in vocabulary.split())
    return all(
        name in words and (value in words[name].split("|") if words[name] else value != AUTO) for name, value in options
    )


def model_version(model: ModelSpec) -> int:
    vocabulary = _FILES if model.digest else None if model.text else _BENCHMARKS.get(model.name)
    return 1 if _says(vocabulary, model.parameters) else 2


def version(study: Study) -> int:
    """The oldest version of the format that can express the study."""
    if study.like is not None or any(entry.like or entry.order == FOUND_ORDER for entry in study.entries):
        return 3
    methods = all(_says(_METHODS.get(entry.method), entry.options) for entry in study.entries)
    has_more = study.opening or study.measure not in _MEASURES or any(map(signal_answers, study.inputs))
    return model_version(study.model) if methods and not has_more else 2

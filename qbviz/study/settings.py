"""The options with which a row's model was really made, and which of them were chosen automatically."""

from dataclasses import dataclass

import numpy as np

from numerics.methods import METHODS
from numerics.options import AUTO, as_text
from qbviz.study.jobs import Outcome
from qbviz.study.models import ModelInfo
from qbviz.study.study import MethodEntry


@dataclass(frozen=True)
class OptionValue:
    """An option's value in its text form. An automatic one is 'auto' for as long as the choice is not known."""

    value: str
    is_automatic: bool = False

    def __str__(self) -> str:
        """Such as 0.1, or auto (0.03)."""
        if not self.is_automatic or self.value == AUTO:
            return self.value
        return f"{AUTO} ({'..'.join(map(_rounded, self.value.split('..')))})"


def _rounded(text: str) -> str:
    try:
        value = float(text)
    except ValueError:
        return text
    if text.isdigit() or 1e-3 <= abs(value) < 1e3:
        return text if text.isdigit() else f"{value:.3g}"
    return np.format_float_scientific(value, 2, trim="-", exp_digits=1).replace("+", "").replace(".e", "e")


def settings(entry: MethodEntry, info: ModelInfo | None, outcome: Outcome | None = None) -> dict[str, OptionValue]:
    """An entry's options. One is automatic if it is neither given, nor stored with the model, nor a fixed default."""
    given, usual = dict(entry.options), dict(info.settings.get(entry.method, ())) if info else {}
    used, adapts = dict(outcome.options) if outcome else {}, info is not None and entry.method in info.suggested
    following, found = info.suggested.get(entry.method, ()) if info else (), {}
    for name, declaration in METHODS[entry.method].options.declared().items():
        default = as_text(declaration, declaration.default)
        asked = given.get(name) or usual.get(name, default)
        value = used.get(name, asked)
        follows = adapts and name not in given and (name in following or value != default)
        if follows and name not in used:
            value = AUTO  # what is known without the input need not be what will be used
        found[name] = OptionValue(value, follows or asked == AUTO)
    return found

"""The second, larger model, whose difference from a result estimates that result's error."""

from collections.abc import Iterator
from itertools import islice
from math import ceil

import numpy as np

from numerics.methods.auto.candidates import EVENNESS, Candidate, CandidateBuilder
from numerics.methods.auto.orders import HIGHEST
from numerics.methods.auto.selection import EXACT
from numerics.systems.interface import System
from numerics.training.ensemble import response_of, tolerance_for
from numerics.training.probe_data import ProbeData

_GROWTH, _MORE = 1.4, 4  # each order that is tried is this multiple of the one before, and this many states more
_SIZES = 3
_MARGIN = 0.2  # the part of the result's error that the second model's may reach, on any probe


def second_model(builder: CandidateBuilder, data: ProbeData, rom: System, known: Candidate | None) -> System | None:
    """The first larger model that is far better than `rom` on each validation probe, or else the best of them.

    If its error is the part q of the error e of `rom`, their difference lies between (1 − q)e and (1 + q)e.
    `known` is a larger model that has been tested already, and is tried first.
    """
    probes = data.validation_probes()
    typical = response_of(rom, probes).typical
    errors = probes.respond(rom, tolerance_for(typical), failures=len(probes)).errors
    best, least = None, np.inf
    for model in _models(builder, data, rom.order, known):
        data.say(f"trying a second model of order {model.order}")
        own = probes.respond(model, tolerance_for(_MARGIN * typical)).errors
        shares = np.minimum(own / np.clip(errors, EXACT / 10, 1), 1 / _MARGIN) if np.isfinite(own).all() else own
        if shares.max() <= _MARGIN:
            return model
        if shares.mean() < least:
            best, least = model, shares.mean()
    return best


def _models(builder: CandidateBuilder, data: ProbeData, order: int, known: Candidate | None) -> Iterator[System]:
    """In rising order. Equations with no more states than the next order serve as they are.

    In case none will do, some with a restoring term follow, and then the equations after all, if they are few.
    """
    fom, most = builder.fom, max(HIGHEST, ceil(_GROWTH * order))
    if known is not None:
        yield known.rom
        order = max(order, known.rom.order)
    for _ in range(_SIZES):
        if order == most:
            break
        order = min(2 * ceil((_GROWTH * order + _MORE) / 2), most)
        if fom.system.order <= order:
            yield fom.system.explicit()
            return
        yield from builder.surrogates(data.parts, order)
    kinds = builder.balanced(data.parts, order, EVENNESS[:1]), builder.one_sided(data.parts, order)
    for candidate in (first for kind in kinds for first in islice(kind, 1)):
        if (bounded := builder.bounded(candidate, data)) is not None:
            yield bounded.rom
    if fom.system.order <= 2 * HIGHEST:
        yield fom.system.explicit()

"""Why an integration ended early."""

from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    DIVERGED = "Diverged at t = {:.3g}: {}"
    STALLED = "Stalled at t = {:.3g}: {}"
    UNDEFINED = "Undefined at t = {:.3g}: {}"


_USUAL_CAUSES = {
    Kind.DIVERGED: "the state grows without bound.",
    Kind.STALLED: "the steps became too small to reach the end time.",
    Kind.UNDEFINED: "the equations have no finite value.",
}


@dataclass(frozen=True)
class Failure:
    """The kind of a failure and its time. `cause` names the term that is to blame, if one was found."""

    kind: Kind
    time: float
    cause: str = ""

    @property
    def message(self) -> str:
        return self.kind.value.format(self.time, self.cause or _USUAL_CAUSES[self.kind])

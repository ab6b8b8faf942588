"""Why an integration ended early."""

from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    """The value is the usual cause."""

    DIVERGED = "the state grows without bound."
    STALLED = "the steps became too small to reach the end time."
    UNDEFINED = "the equations have no finite value."


@dataclass(frozen=True)
class Failure:
    """The kind of a failure and its time. `cause` names the term that is to blame, if one was found."""

    kind: Kind
    time: float
    cause: str = ""

    @property
    def message(self) -> str:
        return f"{self.kind.name.title()} at t = {self.time:.3g}: {self.cause or self.kind.value}"

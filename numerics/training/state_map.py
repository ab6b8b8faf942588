"""The way from the states of a reduced model to those of the full one."""

from dataclasses import dataclass

import scipy.sparse as sp

from numerics.arrays import Array, Matrix
from numerics.models.model import Form, Model


@dataclass(frozen=True, eq=False)
class StateMap:
    """x ≈ origin + V z, where z obeys the equations of x multiplied by Wᵀ. V and W are (n, r), and origin is (n,)."""

    origin: Array
    V: Matrix
    W: Matrix | None

    @classmethod
    def scaling(cls, model: Model, form: Form) -> "StateMap":
        """From the centred and equilibrated states of a form to its own. V and W are diagonal."""
        origin, scaling = model.origin(form), model.centred(form).scaling
        if scaling is None:
            return cls(origin, sp.eye_array(len(origin)), sp.eye_array(len(origin)))
        return cls(origin, sp.diags_array(scaling.columns), sp.diags_array(scaling.rows))

    def projected(self, V: Array, W: Array | None) -> "StateMap":
        """From the states ẑ of a further projection z ≈ V ẑ."""
        return StateMap(self.origin, self.V @ V, None if W is None or self.W is None else self.W @ W)

    def unlifted(self, model: Model) -> "StateMap":
        """To the states of the model's original equations, if it leads to those of their lifting."""
        if model.lifting is None or len(self.origin) == model.order:
            return self
        return StateMap(model.operating_point, model.lifting.restore(self.V), None)

    def full(self, Z: Array) -> Array:
        """x (n, times) from z (r, times)."""
        return self.origin[:, None] + self.V @ Z

    def reduced(self, x: Array) -> Array:
        """z = Wᵀ(x − origin) for one state, which inverts `full` if WᵀV = I."""
        assert self.W is not None
        return self.W.T @ (x - self.origin)

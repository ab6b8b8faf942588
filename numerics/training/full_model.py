"""What a method works on: one form of a model, centred at its operating point and equilibrated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from numerics.arrays import Array, dense
from numerics.errors import InputError
from numerics.linalg.spectrum import estimate_spectrum
from numerics.models.model import Form, Model
from numerics.models.ranges import OperatingRange
from numerics.systems.data.sampler import Sampler
from numerics.systems.data.system_sampler import SystemSampler, letters_of
from numerics.systems.interface import QBSystem, System
from numerics.systems.simulation.simulate import Simulation
from numerics.training.state_map import StateMap

_NOT_QB = "Without its algebraic equations the model has products with the input that no quadratic-bilinear form holds."
COSTLY = 100_000  # the `work` from which a simulation takes some tenths of a second
VAST = 50 * COSTLY  # and from which it takes ten seconds or more
_PER_STATE, _DENSE = 50, 0.1  # the work on a state besides the solve, and on an entry of a dense LU


@dataclass(frozen=True, eq=False)
class FullModel:
    """One form of a model, in states that are measured from the operating point and scaled to like sizes.

    `example` is the range of the input that the caller named, and `t_end` the end time that the caller named.
    """

    model: Model
    form: Form
    example: OperatingRange | None = None
    t_end: float | None = None

    @property
    def has_matrices(self) -> bool:
        return self.form in (Form.ORIGINAL, Form.QB)

    @property
    def system(self) -> System:
        """The centred, scaled system. Algebraic equations are eliminated, unless that loses a needed QB form."""
        own = self.model.centred(self.form).equilibrated
        return own if own.proper is None or (self.form is Form.QB and not own.proper.as_qb) else own.proper

    @property
    def algebraic_obstacle(self) -> str | None:
        """Why `system` keeps algebraic equations, which only the interpolating methods can take."""
        if self.system.is_proper or not self.system.pencil.mass_is_singular:
            return None
        return self.system.elimination_obstacle or _NOT_QB

    @cached_property
    def range(self) -> OperatingRange:
        return self.example or self.model.range_like(t_end=self.t_end)

    @property
    def starts(self) -> bool:
        """Whether the initial state lies away from the operating point."""
        return bool(self.system.x0.any())

    @property
    def fill(self) -> float:
        """The work of a solve with the original equations' Jacobian, in entries of a sparse LU; 0 for a narrow band."""

        def count() -> float:
            pencil = self.model.linear.pencil
            return pencil.factor(np.pi * pencil.scale).fill if pencil.is_sparse else _DENSE * pencil.n**2

        return float(self.memoised("fill", count))

    @property
    def work(self) -> float:
        """That of one time step, in the same unit."""
        states = _PER_STATE * (self.model.order or 0)
        return states + self.fill if states > COSTLY / 10 else states

    @property
    def is_costly(self) -> bool:
        """Whether a simulation takes so much work that probes should be few and loose."""
        return _PER_STATE * (self.model.order or 0) > COSTLY or self.work > COSTLY

    @property
    def is_vast(self) -> bool:
        """Whether a simulation takes longer than a whole search among reduced models, and memory is short."""
        return self.is_costly and self.work > VAST

    @property
    def factorises_slowly(self) -> bool:
        """Whether some tens of factorisations cost as much as a costly simulation."""
        return self.is_costly and self.fill > 0

    @property
    def shift(self) -> float:
        """0 if the form is stable at the operating point, or else one that makes it so."""
        found = estimate_spectrum(self.system.pencil)
        return 0.0 if found.is_stable else found.stabilizing_shift(self.range.t_end)

    @cached_property
    def qb(self) -> QBSystem:
        """The QB form as the papers take it: at rest, with its constant and its initial state as further inputs.

        The first is held at 1, and the second is an impulse. Both are weighted to count as inputs of the usual size.
        """
        system = self.system.as_qb
        assert system is not None
        if not self._extras:
            return system
        columns = [
            weight * (system.mass(system.x0) if name == "x0" else system.constant) for name, weight in self._extras
        ]
        return system.replace(
            B=np.column_stack([system.B, *columns]),
            D=np.column_stack([system.D, np.zeros((system.outputs, len(columns)))]),
            N=system.N and (*system.N, *[None] * len(columns)),
            x0=None,
            constant=None,
        )

    @cached_property
    def _extras(self) -> list[tuple[str, float]]:
        # At a steady state the constant is what Newton's method left.
        names = [name for name in ("constant", "x0") if getattr(self.system, name).any()]
        names = [name for name in names if name == "x0" or self.model.about == "initial"]
        if not names:
            return []
        size = self.range.amplitude or 1.0
        return [(name, (self.range.bandwidth / 4 if name == "x0" else 1.0) / size) for name in names]

    @property
    def sampler(self) -> Sampler:
        return SystemSampler(self.qb) if self.has_matrices else self.model.form(Form.SAMPLES)

    @property
    def known(self) -> QBSystem | None:
        """The system whose spectrum may be consulted for defaults, even where only samples are used."""
        return self.qb if self.has_matrices else self.sampler.system

    @property
    def letters(self) -> str:
        """Which of N, H and M the form has, in this order."""
        letters = letters_of(self.qb) if self.has_matrices else self.sampler.letters
        return "".join(letter for letter in "NHM" if letter in letters)

    @cached_property
    def state_map(self) -> StateMap:
        """From the states of `system` to those of the form."""
        return StateMap.scaling(self.model, self.form)

    def simulate(
        self, u: Any, t: Array, states: bool | Array = False, rtol: float = 1e-9, start: float = 1.0
    ) -> Simulation:
        """Simulate the original equations from x̄ + start·(x0 − x̄). The states come as those of `system`."""
        model, original = self.model, self.model.form(Form.ORIGINAL)
        x0 = model.operating_point + start * (original.x0 - model.operating_point)
        rtol = max(rtol, model.stated.rtol)
        run = model.simulate(
            u, t, states=states, rtol=rtol, x0=None if start == 1 else x0, complete=not self.system.is_proper
        )
        return run if run.x is None else replace(run, x=self.from_original(run.x))

    def from_original(self, X: Array) -> Array:
        """Original states (n, times) as those of `system`."""
        if self.form is Form.QB and self.model.lifting is not None:
            X = self.model.lifting.lift(X)
        return self.on_manifold((X - self.state_map.origin[:, None]) / self.state_map.V.diagonal()[:, None])

    def on_manifold(self, X: Array) -> Array:
        """States or directions (n, k) of `system`, changed so that they meet its algebraic equations."""
        return self.system.pencil.on_manifold(X) if self.system.is_proper else X

    def with_model_inputs(self, rom: Any) -> System:
        """A reduced `qb`, with its further inputs as constant and start again, and with the output's offset."""
        if (parts := self.system.parts) is None:
            return rom
        m, offset = self.model.inputs, parts.core.offset
        if rom.inputs == m:
            return rom.replace(offset=offset) if offset.any() else rom
        found = {name: rom.B[:, k] / weight for k, (name, weight) in enumerate(self._extras, m)}
        if "x0" in found and rom.E is not None:
            found["x0"] = np.linalg.lstsq(dense(rom.E), found["x0"])[0]
        return rom.replace(B=rom.B[:, :m], D=rom.D[:, :m], N=rom.N[:m], offset=offset, **found)

    def coarser(self, states: int) -> "FullModel | None":
        """The same on a grid with about this many original states, if there is one."""
        model = self.model

        def build() -> Model | None:
            try:
                coarse = model.coarsened(states / (model.order or 1)).at(model.about) if model.coarsened else None
            except InputError:  # the equations may name a node that the grid lacks
                return None
            return None if coarse is None or coarse.lacks(self.form) else coarse

        coarse = self.memoised(("coarser", states), build)
        return None if coarse is None else replace(self, model=coarse)

    def memoised(self, key: Any, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, which is kept with the model under this key."""
        if (key, self.form) not in self.model.memo:
            self.model.memo[key, self.form] = compute()
        return self.model.memo[key, self.form]

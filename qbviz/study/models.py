"""Jobs that build a model and describe it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

import numerics as nm
from numerics.arrays import Array
from numerics.benchmarks.definition import Setup
from numerics.errors import InputError
from numerics.inputs.signal import Measured
from numerics.io.models.options import ModelOptions
from numerics.io.models.read import read_model
from numerics.io.tables.read import TableOptions, read_table
from numerics.methods import METHODS
from numerics.models.defaults import SelfShifting, setup_of
from numerics.options import as_text
from numerics.reduction import good_settings, obstacle
from numerics.systems.measured import FrequencyData
from qbviz.study.files import Content, holds_table
from qbviz.study.study import Model, Pairs, PartOptions
from qbviz.workers.job import Given, Job

_SHOWN_POLES = 60  # of a model too large for all of them


@dataclass(frozen=True, eq=False)
class Loaded:
    """A system or a table of samples, and what its reader had to say."""

    source: Any
    read: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()


@dataclass(frozen=True)
class Build(Job):
    doing = "building the model"
    model: Model
    content: Given | None = None

    def run(self, content: Content | None = None) -> Loaded:  # type: ignore[override]
        values = dict(self.model.parameters)
        if content is None:
            return Loaded(nm.benchmark(self.model.name, **values))
        if holds_table(content):
            [(name, data)] = content.items()
            table = read_table(name, data, **self.model.answers(TableOptions))
            if isinstance(table.content, Measured):
                raise InputError(
                    f"{name} was read as an input signal, not as a model. Load it under Input, or set its kind."
                )
            return Loaded(table.content, table.read, table.assumed, table.ignored)
        file = read_model(content, **self.model.answers(ModelOptions))
        return Loaded(_part(file.system, **self.model.answers(PartOptions)), file.read, file.assumed, file.ignored)


def _part(
    system: nm.QBSystem, input: int | None = None, output: int | None = None, square: str = "none"
) -> nm.QBSystem:
    if (input or 0) > system.inputs or (output or 0) > system.outputs:
        raise InputError(f"The file's model has only {system.inputs} input(s) and {system.outputs} output(s).")
    j, i = (slice(k - 1, k) if k else slice(None) for k in (input, output))
    C, M = system.C[i], system.M[i]
    if square == "tridiagonal":
        added = sp.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=system.A.shape, format="csr")
        M = tuple(Mi + added for Mi in M) or (added,) * len(C)
    return SelfShifting.of(system.replace(B=system.B[:, j], C=C, D=system.D[i, j], N=system.N[j], M=M))


@dataclass(frozen=True, eq=False)
class ModelInfo:
    """What the page needs to know of a model. `order` is None for a table of samples.

    `domain` says how responses are compared: in "time"; over "frequency" where there is no time
    simulation; or as "impulse" responses. `settings` holds every option's default as text.
    """

    order: int | None
    kind: str
    domain: str
    setup: Setup
    settings: Mapping[str, Pairs]
    obstacles: Mapping[str, str]
    read: tuple[str, ...]
    assumed: tuple[str, ...]
    ignored: tuple[str, ...]

    @property
    def label(self) -> str:
        return "Data" if self.order is None else "Full model"

    @property
    def shift(self) -> float:
        return float(self.setup.settings.get("*", {}).get("shift", 0.0))


@dataclass(frozen=True)
class Describe(Job):
    doing = "looking at the model"
    build: Build

    def run(self, loaded: Loaded) -> ModelInfo:  # type: ignore[override]
        source, settings, obstacles = loaded.source, {}, {}
        for name, method in METHODS.items():
            if reason := obstacle(source, method):
                obstacles[name] = reason
            else:
                declared = method.options.declared()
                settings[name] = tuple(
                    (key, as_text(declared[key], value)) for key, value in good_settings(source, method).items()
                )
        if isinstance(source, nm.QBSystem):
            facts = source.order, source.kind, "frequency" if source.pencil.mass_is_singular else "time"
        else:
            facts = None, "data", "frequency" if isinstance(source, FrequencyData) else "impulse"  # type: ignore[assignment]
        return ModelInfo(*facts, setup_of(source), settings, obstacles, loaded.read, loaded.assumed, loaded.ignored)


@dataclass(frozen=True, eq=False)
class Spectrum:
    poles: Array
    complete: bool


@dataclass(frozen=True)
class Poles(Job):
    doing = "finding the poles"
    build: Build

    def run(self, loaded: Loaded) -> Spectrum:  # type: ignore[override]
        system = loaded.source
        if not isinstance(system, nm.QBSystem):
            return Spectrum(np.zeros(0, complex), True)
        complete = system.order <= 3000
        return Spectrum(system.poles(None if complete else _SHOWN_POLES), complete)

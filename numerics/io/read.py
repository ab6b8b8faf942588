"""`load`: from a path or from uploaded bytes to a system, with an account of how it was read."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from math import prod
from typing import Any

from numerics.equations import equations
from numerics.errors import InputError
from numerics.io import manifest
from numerics.io.assembly.first_order import first_order
from numerics.io.assembly.flow import flow, is_flow
from numerics.io.assembly.names import MASS, STIFFNESS, Names
from numerics.io.assembly.options import FLOW_OPTIONS, ModelOptions
from numerics.io.assembly.reliability import stored_range, take_check, with_reliability
from numerics.io.assembly.second_order import structure
from numerics.io.assembly.stored import take_system
from numerics.io.disk import PathLike, as_path
from numerics.io.formats import sets
from numerics.io.formats.typed import holds_equations, text_at
from numerics.io.formats.whole import FORMATS, is_whole, read_whole, require_content
from numerics.io.limits import Budget, check_size
from numerics.io.paths import files_at, unpacked
from numerics.io.runs.read import has_runs, read_runs
from numerics.io.tables.read import is_table
from numerics.io.variables import OBJECT, Log, ModelFile, Variables, is_matrix, listed, shown
from numerics.models.model import Model
from numerics.systems.data.trajectories import Trajectories
from numerics.systems.interface import System


def load(path: PathLike | list[PathLike], **answers: Any) -> System | Model | Trajectories:
    """Read a system, typed equations or recorded runs from files.

    Parameters
    ----------
    path : str, Path, or a list of these
        A .mat, .npz or .zip file; a set of matrix files, given by one of them or by their folder; a .eq file of typed
        equations; or a file, a list of files or a folder of recorded runs.
    **answers
        They settle what the file leaves open. For matrices: `driven` and `observed` (rows counted from 1, such as
        "3, 7..9", in place of B and C), `sensor`, `alpha` and `beta` (Rayleigh damping), `start`, `constant`,
        `triangle`, `equation`, `c_is`, `m_is`, `reynolds` and `pressure`. For runs: `time`, `inputs`, `states` and
        `outputs` (names of columns or variables), `hold`, `step`, `time_unit` and `decimal`. For equations, the
        keywords of `equations`.

    Returns
    -------
    system, Model or Trajectories
        Matrices give a system, which is a `QBSystem` unless it was saved with other nonlinear terms. That of a saved
        reduction has its `range`, and perhaps its `check`. Equations give a model, and runs give `Trajectories`.
        Whatever had to be assumed is issued as a warning, and `inspect_file` gives the full account.

    Raises
    ------
    InputError
        If the file cannot be read, or leaves a question open. The message then names the keyword that answers it.

    Examples
    --------
    >>> import numpy as np
    >>> import numerics as nm
    >>> np.savez("plant.npz", A=-np.eye(3), B=np.ones((3, 2)), C=np.ones((1, 3)))
    >>> system = nm.load("plant.npz")
    >>> system.order, system.inputs, system.outputs
    (3, 2, 1)
    """
    first = as_path(path[0] if isinstance(path, list) and path else path)
    if holds_equations(first.name):
        return equations(text_at(first), **answers)
    model = inspect_file(path, **answers)
    if model.assumed:
        warnings.warn(f"Assumed for {first.name}: {' '.join(model.assumed)}", stacklevel=2)
    return model.system


def inspect_file(path: PathLike | list[PathLike], **answers: Any) -> ModelFile:
    """Read matrices or recorded runs as `load` does, and give an account of how the file was understood.

    Parameters
    ----------
    path : str, Path, or a list of these
        As for `load`, but no file of typed equations.
    **answers
        As for `load`.

    Returns
    -------
    ModelFile
        `system` is what `load` returns. `read`, `assumed` and `ignored` are tuples of text. `provenance` is the
        mapping that `save` stored, and is empty for other files.

    Examples
    --------
    >>> import numpy as np
    >>> import numerics as nm
    >>> np.savez("plant.npz", A=-np.eye(3), B=np.ones((3, 1)), C=np.ones((1, 3)), year=2024)
    >>> account = nm.inspect_file("plant.npz")
    >>> account.system.order, len(account.ignored)
    (3, 1)
    """
    files = files_at(path)
    try:
        return read_model(files, **answers)
    except InputError:
        if not has_runs(files, answers, loosely=True):
            raise
    return read_runs(files, **answers)


def read_model(files: Mapping[str, bytes], /, **answers: Any) -> ModelFile:
    """The model in these files. The names are labels only: nothing on disk is touched."""
    check_size("The upload", sum(map(len, files.values())))
    given = {key: value for key, value in answers.items() if value is not None}
    options = ModelOptions(**ModelOptions.checked(given, "a model file"))
    budget, log = Budget(), Log()
    files = unpacked(files, budget)
    found = sets.sets_among(files)
    in_sets = {name for members in found.values() for name in members.values()}
    wholes = [name for name in files if name not in in_sets and is_whole(name, files[name])]
    stems = [stem for stem, members in found.items() if any(map(sets.is_leading, members))]
    # Files such as A.csv are a model only where there is no other.
    stems = [stem for stem in stems if any(sets.is_member(n, files[n]) for n in found[stem].values())] or (
        [] if wholes else stems
    )
    if len(wholes) + len(stems) > 1:
        models = wholes + [next(iter(found[stem].values())) for stem in stems]
        raise InputError(f"There are several models: {listed(models)}. Give one of them.")
    if wholes:
        used, names = wholes, _whole(wholes[0], files[wholes[0]], budget, log)
    elif found:
        stem = (stems or list(found))[0]
        if len(found) > 1 and len(found[stem]) == 1:
            raise InputError(f"{listed(files)} are not named as one set. Name them like model.A, model.B, model.C.")
        used, names = [*found[stem].values(), f"{stem}.json"], _set(stem, found[stem], files, budget, log)
    else:
        raise _no_model(files)
    record = names.record
    if record and (missing := [term for term in record["matrices"] if term not in names.left]):
        raise InputError(f"The model was saved with {listed(missing)}, now missing. Give all of it, or save it again.")
    for name in files:
        if name not in used:
            log.ignored.append(f"the file {shown(name)}")
            if sets.is_member(name, files[name]) or sets.may_be_member(name):
                log.assumed.append(f"{shown(name)} is no part of the model, since its name does not fit the others.")
    second = take_check(names)
    system = _assemble(names, options)
    parameters = FLOW_OPTIONS if system.model else ()
    if record and not system.model:
        system = _with_range_and_check(system, record, second, options, log)
    if not wholes and record is None and system.E is None:  # of separate files, one is easily left behind
        log.read.append("no file for E, so E = I")
    provenance = record["provenance"] if record else {}
    return ModelFile(system, *log.tuples(), provenance, parameters)


def _with_range_and_check(
    system: System, record: Mapping[str, Any], second: Names | None, options: ModelOptions, log: Log
) -> System:
    if options.values() != ModelOptions().values():  # these hold for the model as it was saved
        log.ignored += [
            f"the {key}, since the options change the model" for key in ("range", "check") if record.get(key)
        ]
        return system
    limits, check = stored_range(record, system.inputs), None if second is None else _assemble(second, options)
    if limits is not None:
        log.read.append(f"the range that it was made for: {limits}")
    if check is not None:
        log.read.append(f"a second model of order {check.order}, which estimates the error")
    return with_reliability(system, limits, check)


def is_model_file(name: str, data: bytes) -> bool:
    """Whether this file, alone, is a model or a part of one: by its name, or by how it starts."""
    named = name.lower().endswith((".zip", ".npy", ".pkl", ".pickle"))
    return named or is_whole(name, data) or sets.is_member(name, data) or manifest.is_manifest(name, data)


def _whole(name: str, data: bytes, budget: Budget, log: Log) -> Names:
    variables = read_whole(name, data, budget, log)
    text = variables.pop(manifest.VARIABLE, None)
    record = None if text is None else manifest.parse_manifest(name, text)
    return Names(variables, log, record, pages_last=not data.startswith(b"PK"))


def _set(stem: str, members: Mapping[str, str], files: Mapping[str, bytes], budget: Budget, log: Log) -> Names:
    own = f"{stem}.json"
    record = manifest.parse_manifest(own, files[own]) if manifest.is_manifest(own, files.get(own, b"")) else None
    names = sets.read_set(members, files, budget, log)
    for term, name in members.items():
        if record and record["sha256"].get(term) != manifest.checksum(files[name]):
            raise InputError(
                f"{shown(name)} is not the file that was saved with {shown(own)}: it was changed, truncated, or is "
                f"from another model. Save the model again, or remove {shown(own)} to read them as they are."
            )
    return replace(names, record=record)


def _no_model(files: Mapping[str, bytes]) -> InputError:
    if len(files) == 1:
        [(name, data)] = files.items()
        require_content(name, data)
        if holds_equations(name):
            return InputError(f"{shown(name)} holds typed equations, and no matrices. Read it with load.")
        if is_table(name):
            return InputError(
                f"{shown(name)} is a table, not a model. Read it with load_table, or set kind to trajectories if it "
                "holds recorded runs, or give all matrices: A.csv, B.csv, …"
            )
        if name.lower().endswith((".pkl", ".pickle")):
            return InputError(f"{shown(name)} is a pickle, which can run code and is never loaded. {FORMATS}")
    return InputError(f"Found no model in {listed(files)}. {FORMATS}")


def _assemble(names: Names, options: ModelOptions) -> System:
    """The system, in that form of equations of which the file's variables are the matrices."""
    names.left = _unwrapped(names.left, names.log)
    if is_flow(names):
        return flow(names, options)
    if options.reynolds is not None or options.pressure:
        raise InputError("reynolds and pressure belong to a flow file, and this is none. Leave them out.")
    A = names.find("A")
    # A number called a, or an area A, is a parameter if larger matrices tell another form.
    has_structure = all(any(prod(names.left[x].shape) > 1 for x in names.matching(p)) for p in (MASS, STIFFNESS))
    a_is_number = has_structure and is_matrix(names.left.get(A or "")) and prod(names.shape("A")) == 1
    if A and not a_is_number and options.equation != "second-order":
        return take_system(names, lambda: first_order(names, A, options))
    if K := names.structural("K", STIFFNESS):
        return structure(names, K, options)
    raise _no_matrix(names, "K" if A else "A")


def _unwrapped(variables: Variables, log: Log) -> Variables:
    """A model saved as one struct stands for its fields."""

    def is_model(fields: Variables) -> bool:
        inside = Names(fields, Log())
        return "A" in map(str.upper, fields) or bool(inside.matching(MASS) and inside.matching(STIFFNESS))

    structs = [name for name, value in variables.items() if isinstance(value, dict) and is_model(value)]
    if is_model(variables) or not structs:
        return dict(variables)
    if len(structs) > 1:
        raise InputError(f"The file holds several models: {listed(structs)}. Save one of them.")
    log.read.append(f"The fields of the struct {shown(structs[0])}")
    fields = variables[structs[0]]
    others = {f"{name} (outside)" if name in fields else name: value for name, value in variables.items()}
    return {name: value for name, value in others.items() if value is not fields} | fields


def _no_matrix(names: Names, term: str) -> InputError:
    if objects := [key for key, value in names.left.items() if value is OBJECT]:
        cure = f"{shown(objects[0])} is {OBJECT.what}. {OBJECT.cure}"
    elif names.find("Ad") and names.find("Bd"):
        cure = "Ad and Bd are the usual names of a discrete-time model, which must be converted (d2c) first."
    else:
        cure = "Name the matrices A, B and C, or M, D and K, and give them all together."
    return InputError(f"There is no matrix {term}; found {listed(names.left)}. {cure}")

"""From a file's variables to a system: which form of equations they are the matrices of."""

from math import prod

from numerics.errors import InputError
from numerics.io.assembly.first_order import first_order
from numerics.io.assembly.flow import flow, is_flow
from numerics.io.assembly.names import MASS, STIFFNESS, Names
from numerics.io.assembly.options import ModelOptions
from numerics.io.assembly.second_order import structure
from numerics.io.assembly.stored import take_terms
from numerics.io.variables import OBJECT, Log, Variables, is_matrix, listed, shown
from numerics.systems.interface import Parts, System, system_of


def assemble(names: Names, options: ModelOptions) -> System:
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
        terms = take_terms(names)
        return system_of(Parts(first_order(names, A, options), *terms))
    if K := names.structural("K", STIFFNESS):
        return structure(names, K, options)
    raise _no_model(names, "K" if A else "A")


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


def _no_model(names: Names, term: str) -> InputError:
    if objects := [key for key, value in names.left.items() if value is OBJECT]:
        cure = f"{shown(objects[0])} is {OBJECT.what}. {OBJECT.cure}"
    elif names.find("Ad") and names.find("Bd"):
        cure = "Ad and Bd are the usual names of a discrete-time model, which must be converted (d2c) first."
    else:
        cure = "Name the matrices A, B and C, or M, D and K, and give them all together."
    return InputError(f"There is no matrix {term}; found {listed(names.left)}. {cure}")

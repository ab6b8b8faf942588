"""A model as several files of one matrix each: the names that bind them into a set, and the reader for each."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from numerics.errors import InputError
from numerics.io.assembly.names import DAMPING, LOAD, MASS, STIFFNESS, Names
from numerics.io.formats import abaqus, grids, harwell, market
from numerics.io.formats.npz import read_npy
from numerics.io.formats.text import plain_text
from numerics.io.formats.whole import read_whole, require_content
from numerics.io.limits import Budget
from numerics.io.variables import Log, Variables, is_matrix, listed, named_damage, shown

SNIFFED = 2000  # bytes at the start of a file that tell its format

_HARWELL = r"[rcpi][suhzr][ae]|hb|rb"
_GRID, _BINARY = "csv|tsv|txt|dat", "npy|mat"
_ENDING = re.compile(rf"(?i)\.(mtx|mm|{_HARWELL}|{_GRID}|{_BINARY})$")
_TERM = r"H_[GLR]|[NM]_\d+|[xqv]_0|[^._-]+"
_SQUARE = rf"[AE]|N_?\d*|{MASS}|{STIFFNESS}|{DAMPING}"
_KNOWN = re.compile(
    rf"(?i){_SQUARE}|{LOAD}|[B-HLQ]|C[pva]|H_[GLR]|M_?\d+|[xqv]_?0|constant|offset|alpha|beta|Ts|dt|tau|.*delay"
)
_COMPLEMENT = re.compile(r"[B-FKM]|C[pvad]|[xqv]_?0|constant|offset")
_ABAQUS_TERMS = {"STIF": "K", "MASS": "M"}


def split_name(name: str) -> tuple[str, str]:
    """(set, matrix) from rail.A, rail_A.mtx, K_matrix.csv, A.rua, job_STIF2.mtx or bcsstk01.rsa, perhaps with .gz."""
    name = re.sub(r"(?i)\.gz$", "", name)
    if not (ending := _ENDING.search(name)) or ending[1] == "MM":
        stem, _, term = name.rpartition(".")
        return stem, term
    name = re.sub(r"(?i)^mat(rix)?_?(?=[A-M]$)|(?<=.)[._-](mat|matrix|global|sparse)$", "", name[: ending.start()])
    if match := re.fullmatch(r"(.*)_(STIF|MASS|DMPV|DMPS|LOAD)(\d+)", name):  # each step of a job is a set
        return f"{match[1]}_{match[3]}", _ABAQUS_TERMS.get(match[2], match[2])
    if match := re.fullmatch(r"(?i)(bcsst)([km])(\d+)", name):
        return match[1] + match[3], match[2].upper()
    match = re.fullmatch(rf"(?i)(?:(.*?)[._-])??({_TERM})", name)
    return (match[1] or "", match[2]) if match else ("", name)


def is_member(name: str, start: bytes) -> bool:
    """By content, or by a name that promises it: rail.m may be a script, but rail.M is a matrix."""
    text = plain_text(start[:SNIFFED])
    if market.is_market(text) or harwell.is_harwell(text):
        return True
    if re.search(r"(?i:\.(mtx|r[suzr]a|hb))(\.gz)?$|\.([A-Z]\d*|H_[GLR])(\.gz)?$|\.[a-z]\d*\.gz$", name):
        return True
    return not start and bool(re.search(r"\.[a-z]\d*$", name))


def may_be_member(name: str) -> bool:
    """A file such as A.csv or rod_K.mat, which is one matrix only in the company of others."""
    return bool(re.search(rf"(?i)\.({_GRID}|{_BINARY})(\.gz)?$", name) and _KNOWN.fullmatch(split_name(name)[1]))


def is_leading(term: str) -> bool:
    """Whether this is the matrix that no model lacks."""
    return bool(re.fullmatch(rf"(?i)A|{STIFFNESS}", term))


def sets_among(files: Mapping[str, bytes]) -> dict[str, dict[str, str]]:
    """The files' names by set and by matrix."""
    sets: dict[str, dict[str, str]] = {}

    def add(name: str, stem: str, term: str) -> None:
        if sets.setdefault(stem, {}).setdefault(term, name) != name:
            raise InputError(f"{shown(name)} and {shown(sets[stem][term])} are the same matrix. Keep one of them.")

    certain = [name for name in files if is_member(name, files[name])]
    for name in certain:
        add(name, *((name, "K") if abaqus.has_elements(plain_text(files[name][:SNIFFED])) else split_name(name)))
    plain = {name: split_name(name) for name in files if name not in certain and may_be_member(name)}
    stems = Counter(stem for stem, _ in plain.values())
    for name, (stem, term) in plain.items():
        is_own_set = stems[stem] > 1 and all(split_name(other)[0] != stem for other in certain)
        if (is_own_set or completes(name, certain)) and not _is_model(name, files[name]):
            add(name, stem, term)
    return sets


def completes(name: str, members: Iterable[str]) -> bool:
    """Whether a plain file is a matrix that a set in another format lacks. A.csv may be a copy, and h.csv a table."""
    stem, term = split_name(name)
    terms = [other for own, other in map(split_name, members) if own == stem]
    return bool(terms and term not in terms and _COMPLEMENT.fullmatch(term))


def _is_model(name: str, data: bytes) -> bool:
    """rod_A.mat and rod_B.mat may well be two models."""
    return name.lower().endswith(".mat") and len(read_whole(name, data, Budget(), Log())) != 1


def read_set(members: Mapping[str, str], files: Mapping[str, bytes], budget: Budget, log: Log) -> Names:
    """`members` holds the file's name for each matrix."""
    variables: Variables = {}
    entries: dict[str, abaqus.Entries] = {}
    texts: dict[str, bytes] = {}
    formats: dict[str, list[str]] = {}
    for term, name in members.items():
        require_content(name, files[name])
        if re.search(rf"(?i)\.({_BINARY})$", name):
            title, variables[term] = "one array each", _binary(name, files[name], budget)
        elif market.is_market(text := plain_text(files[name])):
            title, variables[term] = "Matrix Market", market.read_market(name, text, budget, log)
            if missing := [other for other in market.needed_with(text) if other not in members]:
                raise InputError(f"The model was saved with {listed(missing)}, now missing. Give all of its files.")
        elif harwell.is_harwell(text) or re.search(rf"(?i)\.({_HARWELL})$", name):
            title, (variables[term], sides) = "Harwell–Boeing", harwell.read_harwell(name, text, budget, log)
            variables |= {"rhs": sides} if sides is not None and sides.any() and is_leading(term) else {}
        elif name.lower().endswith(".mtx"):
            title, entries = "Abaqus", entries | abaqus.read_abaqus(name, term, text, budget)
        elif may_be_member(name):
            title, texts[name] = "plain text", text
        else:
            title, variables[term] = "Matrix Market", market.read_market(name, text, budget, log)
        formats.setdefault(title, []).append(name)
    log.read[:0] = [f"{listed(names)} ({title})" for title, names in formats.items()]
    variables |= _plain_matrices(texts, budget, log)
    if not entries:
        return Names(variables, log)
    matrices, freedoms = abaqus.assembled(entries, log)
    return Names(variables | matrices, log, freedoms=freedoms)


def _binary(name: str, data: bytes, budget: Budget) -> Any:
    if name.lower().endswith(".mat"):
        return next(iter(read_whole(name, data, budget, Log()).values()))
    with named_damage(name):
        return read_npy(name, data, budget)


def _plain_matrices(texts: Mapping[str, bytes], budget: Budget, log: Log) -> Variables:
    found = grids.read_grids(texts, budget, log)
    is_structure = "A" not in {split_name(name)[1].upper() for name in found}
    pattern = f"{_SQUARE}|[CD]" if is_structure else _SQUARE
    squares = [name for name in found if re.fullmatch(pattern, split_name(name)[1], re.IGNORECASE)]
    listing = [name for name in squares if grids.lists_entries(found[name])]
    if any(is_leading(split_name(name)[1]) for name in listing):
        n = int(min(max(found[name][:, :2].max() for name in listing), 2**52))
        found |= {name: grids.square_from_triplets(name, found[name], n, log) for name in listing}
    return {split_name(name)[1]: X for name, X in found.items()}


def holds_a_model(files: Mapping[str, bytes], name: str) -> bool:
    """Whether `name` is a matrix among others, and not, say, one of the tables sensor_A.csv and sensor_B.csv."""
    try:
        members = sets_among(files).get(split_name(name)[0], {})
        leading = {term: own for term, own in members.items() if is_leading(term) and name in members.values()}
        found = read_set(leading, files, Budget(), Log()).left.values()
    except InputError:
        return False
    return any(is_matrix(X) and X.ndim == 2 and X.shape[0] - X.shape[1] in (0, 1) for X in found)  # 1: a heading

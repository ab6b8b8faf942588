"""Studies that name files on this machine. For the command line and notebooks only: never for what a visitor sends."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from numerics.errors import InputError, unknown
from numerics.io.disk import as_path, named_os_errors, read_files
from numerics.io.formats.typed import holds_equations, text_at
from numerics.io.limits import MAX_UPLOAD_BYTES
from numerics.io.read import files_at
from numerics.io.tables.read import is_table
from qbviz.study.files import Content, FileStore, digest_of, signal_file, signal_text
from qbviz.study.formats import from_json, is_study, named_models, split_spec, strictly
from qbviz.study.made_for import fixed, with_like
from qbviz.study.models import ModelInfo
from qbviz.study.study import OWN_RANGE, ModelSpec, Study
from qbviz.study.typed import typed_model


def _names_a_file(text: str) -> bool:
    """Whether the text of an input names a file, as opposed to a formula."""
    return is_table(text) or (Path(text).suffix[1:2].isalpha() and _exists(text))


def _exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).exists()
    except (OSError, ValueError):
        return False


def _alone(path: str | Path) -> Content:
    """The file without the others that its name would make a set with."""
    with named_os_errors("read", path := as_path(path)):
        return read_files([path], MAX_UPLOAD_BYTES)


def split_path(model: str) -> tuple[str, str]:
    """'beam.mat:driven=3' as the path and its options. A path may hold colons itself."""
    options = re.search(r":(?=\s*[^\W\d][\w-]*\s*=)", model)
    return (model[: options.start()], model[options.end() :]) if options and not _exists(model) else (model, "")


def file_model(path: str, store: FileStore, visitor: str) -> ModelSpec:
    """The model in a file, which goes into the store. A folder's model is named after the folder."""
    if holds_equations(path):
        return typed_model(text_at(path))
    model, folder = content_model(content := files_at(path), store, visitor), Path(path)
    return (
        replace(model, name=folder.name) if len(content) > 1 and folder.is_dir() and folder.stem.strip(".") else model
    )


def content_model(content: Content, store: FileStore, visitor: str) -> ModelSpec:
    return ModelSpec(min(content), digest=store.put(visitor, content))


def _beside(study: Path, name: str, digest: str) -> Content:
    """The set that `name` belongs to, that file alone, or the study's whole folder: whichever has this digest."""
    path, problems = study.parent / Path(name).name, []
    for read, place in ((files_at, path), (_alone, path), (files_at, study.parent)):
        try:
            if digest_of(content := read(place)) == digest:
                return content
            problems.append(InputError(f"{name} beside {study.name} is not the file that the study was made with."))
        except InputError as error:
            problems.append(error)
    raise problems[0]


def _stored_study(path: Path, store: FileStore, visitor: str) -> Study:
    """The study in a JSON file. The files that it names are looked for beside it."""
    study, problems = from_json(_alone(path)[path.name])
    if problems:
        raise InputError(f"{path.name}: {' '.join(problems)}")
    model = study.model
    likes = filter(None, (study.like, *(entry.like for entry in study.entries)))
    inputs = (*study.inputs, *(u for like in likes for u in like.inputs))
    for name, digest in dict.fromkeys([(model.name, model.digest), *filter(None, map(signal_file, inputs))]):
        if digest:
            store.put(visitor, _beside(path, name, digest))
    return study


def _is_study_file(path: str | ModelSpec) -> bool:
    if not (isinstance(path, str) and path.lower().endswith(".json") and _exists(path) and Path(path).is_file()):
        return False
    return is_study(_alone(path)[Path(path).name])


def _base(model: str, store: FileStore, visitor: str) -> Study:
    if model.partition(":")[0] in named_models() and not (_exists(model) and ":" in model):
        return replace(strictly({"model": model}), like=OWN_RANGE)
    path, options = split_path(model)
    if not _exists(path):
        if "." in path or "/" in path:
            raise InputError(f"There is no file {path}.")
        raise unknown("benchmark", path or model, named_models())
    if _is_study_file(path):
        return _stored_study(Path(path), store, visitor)
    return Study(file_model(path, store, visitor).given(**split_spec(f"file:{options}")[1]), (), like=OWN_RANGE)


def _input(text: str, store: FileStore, visitor: str) -> str:
    path, answers = split_path(text)
    if not _names_a_file(path):
        return text
    return signal_text(Path(path).name, store.put(visitor, _alone(path)), f":{answers}" if answers else "")


def local_study(
    model: str | ModelSpec,
    fields: dict[str, Any],
    store: FileStore,
    visitor: str = "",
    describe: Callable[[Study], ModelInfo] | None = None,
) -> Study:
    """The study of a benchmark, equations, a model file or a table (each with ':name=value' options), or a study file.

    A study of a file has no methods unless `fields` gives some: which ones apply is known only later. With `describe`,
    which gives a study's model, a study file keeps its models under another test input, and its pins under another
    `like`.
    """
    if fields.get("equations") is not None:
        return local_study(typed_model(fields["equations"]), fields | {"equations": None}, store, visitor)
    base = Study(model, (), like=OWN_RANGE) if isinstance(model, ModelSpec) else _base(model, store, visitor)
    fields = {key: value for key, value in fields.items() if value is not None}
    for key in fields.keys() & {"input", "like"}:
        inputs = [fields[key]] if isinstance(fields[key], str | int | float) else fields[key]
        fields[key] = [_input(u, store, visitor) if isinstance(u, str) else u for u in inputs]
    if describe and _is_study_file(model) and fields.keys() & {"input", "amplitude", "t_end", "like", "like_t_end"}:
        info = describe(base)
        base = fixed(base, info)
        if like := strictly(fields, base).like:
            base = with_like(base, info, like)
    return strictly(fields, base)

"""Studies that name files on this machine. For the command line and notebooks only: never for what a visitor sends."""

from pathlib import Path
from typing import Any

from numerics.benchmarks import BENCHMARKS
from numerics.errors import InputError, unknown
from numerics.io.models.read import files_at
from numerics.io.tables.read import is_table
from qbviz.study.files import Content, Shelf, signal_file, signal_text
from qbviz.study.formats import from_json, split_spec, strictly
from qbviz.study.study import Model, Study


def _exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).exists()
    except (OSError, ValueError):
        return False


def split_path(model: str) -> tuple[str, str]:
    """'beam.mat:driven=3' as the path and its options. A path may hold colons itself."""
    return (model, "") if _exists(model) or "=" not in model else model.rpartition(":")[::2]


def file_model(path: str, shelf: Shelf, visitor: str) -> Model:
    return content_model(files_at(path), shelf, visitor)


def content_model(content: Content, shelf: Shelf, visitor: str) -> Model:
    return Model(min(content), digest=shelf.put(visitor, content))


def _stored_study(path: Path, shelf: Shelf, visitor: str) -> Study:
    """Its files are looked for beside it."""
    study, problems = from_json(next(iter(files_at(path).values())))
    if problems:
        raise InputError(f"{path.name}: {' '.join(problems)}")
    model = study.model
    for name, digest in [(model.name, model.digest), *filter(None, map(signal_file, study.inputs))]:
        if digest and shelf.put(visitor, files_at(path.parent / Path(name).name)) != digest:
            raise InputError(f"{name} beside {path.name} is not the file that the study was made with.")
    return study


def _base(model: str, shelf: Shelf, visitor: str) -> Study:
    if model.partition(":")[0] in BENCHMARKS and not (_exists(model) and ":" in model):
        return strictly({"model": model})
    path, options = split_path(model)
    if not _exists(path):
        if "." in path or "/" in path:
            raise InputError(f"There is no file {path}.")
        raise unknown("benchmark", path or model, BENCHMARKS)
    if path.lower().endswith(".json") and b"qbviz-study" in Path(path).read_bytes()[:10_000]:
        return _stored_study(Path(path), shelf, visitor)
    return Study(file_model(path, shelf, visitor).given(**split_spec(f"file:{options}")[1]), ())


def local_study(model: str | Model, fields: dict[str, Any], shelf: Shelf, visitor: str = "") -> Study:
    """`model` is a benchmark, a model file or table (either with ':name=value' options), or a study file.

    A study of a file has no methods unless `fields` gives some: which ones apply is known only later.
    """
    base = Study(model, ()) if isinstance(model, Model) else _base(model, shelf, visitor)
    fields = {key: value for key, value in fields.items() if value is not None}
    if "input" in fields:
        inputs = [fields["input"]] if isinstance(fields["input"], str | int | float) else fields["input"]
        fields["input"] = [
            signal_text(Path(u).name, shelf.put(visitor, files_at(u))) if isinstance(u, str) and is_table(u) else u
            for u in inputs
        ]
    return strictly(fields, base)

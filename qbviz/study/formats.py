"""A study as plain fields, as JSON and as a URL query. All three have the same keys and version.

Reading is lenient: a bad field is reported and the others are kept.
"""

import base64
import json
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import parse_qs, quote, unquote, urlencode

from numerics.benchmarks import BENCHMARKS
from numerics.equations.gallery import gallery
from numerics.equations.mistakes import MAX_CHARACTERS
from numerics.errors import InputError, unknown
from numerics.methods import find_method
from numerics.options import AUTO, number
from qbviz.study.files import signal_answers
from qbviz.study.study import (
    FOUND_ORDER,
    MAX_ENTRIES,
    MAX_ORDER,
    MEASURES,
    OWN_RANGE,
    TYPED,
    MadeFor,
    MethodEntry,
    ModelSpec,
    Pairs,
    Study,
)
from qbviz.study.typed import typed_model
from qbviz.study.versions import VERSIONS, model_version, version

FORMAT = "qbviz-study"
KEYS = (
    "model",
    "file",
    "sha256",
    "equations",
    "deflated",
    "methods",
    "order",
    "input",
    "t_end",
    "amplitude",
    "measure",
    "like",
    "like_t_end",
    "like_amplitude",
)
_LISTS = ("methods", "input", "like")
_OWN = "own"  # as `like`: the model's own range
_PLAIN_TEXT = 600  # characters of a link, above which its equations are compressed

Problems = list[str]


def _spec(name: str, options: Pairs) -> str:
    return f"{name}:" + ",".join(f"{key}={value}" for key, value in options) if options else name


def _like_fields(like: MadeFor) -> dict[str, Any]:
    amplitude = None if like.amplitude == 1 else like.amplitude
    fields = {"like": list(like.inputs) or None, "like_t_end": like.t_end, "like_amplitude": amplitude}
    return {key: value for key, value in fields.items() if value is not None}


def _like_options(like: MadeFor) -> Pairs:
    """An entry's own `like` among its options, without the characters that would end a formula there."""
    escaped = (re.sub("[%;=]", lambda found: quote(found[0]), u) for u in like.inputs)
    fields = {"like": ""} | _like_fields(like) | {"like": "; ".join(escaped) or _OWN}
    return tuple((key, str(value)) for key, value in fields.items())


def entry_text(entry: MethodEntry) -> str:
    """Such as 'krylov:variant=one-sided,points=1, 10,r=4' or 'bt:r=4,like=sin(t); 0.05'."""
    order = () if entry.order is None else (("r", str(entry.order or AUTO)),)
    return _spec(entry.method, entry.options + order + (_like_options(entry.like) if entry.like else ()))


def split_spec(text: Any) -> tuple[str, dict[str, str]]:
    """'name:a=1,b=2' as its name and options. A comma ends a value only where another name= follows."""
    if not isinstance(text, str):
        raise InputError(f"Expected a text such as 'bt:gamma=0.1', not {text!r:.40}.")
    name, _, rest = text.partition(":")
    options = {}
    for part in re.split(r"[,:]\s*(?=[^\W\d][\w-]*\s*=)", rest) if rest.strip() else ():
        key, equals, value = part.partition("=")
        if not equals:
            raise InputError(f"'{part[:40]}' is not an option. Write {name[:40]}:name=value,name=value.")
        options[key.strip().replace("-", "_")] = value.strip()
    return name.strip(), options


def table_answers(signal: str) -> Pairs:
    """How a measured input's table is to be read."""
    return tuple(split_spec(f"NAME{signal_answers(signal)}")[1].items())


def _attempt(problems: Problems, fallback: Any, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except InputError as error:
        problems.append(str(error))
        return fallback


def _given(target: Any, options: Mapping[str, Any], problems: Problems) -> Any:
    for key, value in options.items():
        target = _attempt(problems, target, partial(target.given, **{key: value}))
    return target


def _order(value: Any) -> int:
    return number("The order r", value, (1, MAX_ORDER), whole=True)


def _end_time(value: Any) -> float:
    return number("The end time", value, (1e-15, 1e15))


def _amplitude(value: Any) -> float:
    return number("The amplitude", value, (-1e12, 1e12))


def _like_inputs(value: Any) -> tuple[str, ...]:
    inputs = _inputs(value, "like")
    return () if inputs in (("",), (_OWN,)) else inputs


def _like(fields: Mapping[str, Any], like: MadeFor | None, problems: Problems) -> MadeFor | None:
    """`like` with those of the fields that belong to it."""
    readers: dict[str, tuple[str, Callable[[Any], Any]]] = {
        "like": ("inputs", _like_inputs),
        "like_t_end": ("t_end", _end_time),
        "like_amplitude": ("amplitude", _amplitude),
    }
    for key, (name, read) in readers.items():
        if fields.get(key) is not None:
            like = MadeFor(t_end=like.t_end if like else None) if key == "like" or like is None else like
            like = replace(like, **{name: _attempt(problems, getattr(like, name), partial(read, fields[key]))})
    return like


def _entry(text: Any, problems: Problems) -> MethodEntry:
    name, options = split_spec(text)
    find_method(name)
    order = options.pop("r", None) or options.pop("order", None)
    own: dict[str, Any] = {key: options.pop(key) for key in list(options) if key in KEYS and key.startswith("like")}
    if "like" in own:
        own["like"] = [unquote(u.strip()) for u in own["like"].split(";")]
    entry = MethodEntry(name, like=_like(own, None, problems))
    if order == AUTO and entry.finds_order:
        entry = replace(entry, order=FOUND_ORDER)
    elif order:
        entry = replace(entry, order=_attempt(problems, None, partial(_order, order)))
    return _given(entry, options, problems)


def named_models() -> dict[str, ModelSpec]:
    """The benchmarks and the gallery."""
    typed = {name: ModelSpec(name, text=entry.text) for name, entry in gallery().items()}
    return {name: ModelSpec(name) for name in BENCHMARKS} | typed


def _deflated(text: str) -> str:
    return base64.urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode().rstrip("=")


def _inflated(packed: Any) -> str:
    try:
        reader = zlib.decompressobj()
        data = reader.decompress(base64.urlsafe_b64decode(f"{packed}=="), 4 * MAX_CHARACTERS + 1)
        if reader.eof:
            return data.decode()
    except (ValueError, zlib.error):
        pass
    raise InputError("The equations in this link are damaged or cut off. Copy the whole link, or send a study file.")


def _text(fields: Mapping[str, Any], earlier: ModelSpec) -> Any:
    if "equations" in fields:
        text = fields["equations"]
        return "\n".join(text) + "\n" if isinstance(text, list) and all(isinstance(x, str) for x in text) else text
    if "deflated" in fields:
        return _inflated(fields["deflated"])
    if not earlier.text:
        raise InputError(f"The model '{TYPED}' needs its text in the field 'equations'.")
    return earlier.text


def _has_text(fields: Mapping[str, Any]) -> bool:
    return "equations" in fields or "deflated" in fields


def names_a_model(fields: Mapping[str, Any]) -> bool:
    return "model" in fields or _has_text(fields)


def _model(fields: Mapping[str, Any], earlier: ModelSpec, problems: Problems) -> ModelSpec:
    name, options = split_spec(fields.get("model", TYPED))
    if name == TYPED:
        return _given(typed_model(_text(fields, earlier)), options, problems)
    if _has_text(fields):
        problems.append(f"The equations were left out, since the model is '{name[:40]}'. To use them, name it {TYPED}.")
    if name != "file":
        if name not in (known := named_models()):
            raise unknown("benchmark", name, known)
        return _given(known[name], options, problems)
    file, digest = fields.get("file"), fields.get("sha256")
    if not (isinstance(file, str) and isinstance(digest, str) and re.fullmatch("[0-9a-f]{64}", digest)):
        raise InputError("A model from a file needs the fields 'file' and 'sha256'.")
    return _given(ModelSpec(file[:200], digest=digest), options, problems)


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _inputs(value: Any, field: str = "input") -> tuple[str, ...]:
    """A field of formulas as texts. A formula with a mistake is kept, to be reported where it can be corrected."""
    if not all(isinstance(item, str | int | float) for item in _items(value)):
        raise InputError(f"{field} takes a formula, or a list of formulas.")
    return tuple(str(item) for item in _items(value))


def _measure(value: Any) -> str:
    if not isinstance(value, str) or value not in MEASURES:
        raise unknown("measure", value, MEASURES)
    return value


def from_fields(fields: Mapping[str, Any], base: Study | None = None) -> tuple[Study, Problems]:
    """`base` with the given fields, and what was wrong with them.

    Without `base` and `methods`, a model gets its opening methods; but in version 1 they were always the papers'.
    """
    study, problems = base or Study(), list[str]()
    stated = re.sub(r"\.0*$", "", str(fields.get("version", 1)).strip())
    if stated not in map(str, VERSIONS):
        problems.append(
            f"This study has version {fields['version']!r:.20}; this qbviz reads up to {VERSIONS[-1]}. Update qbviz."
        )
    problems += [str(unknown("field", key, KEYS)) for key in fields if key not in (*KEYS, "format", "version")]
    if names_a_model(fields):
        model = _attempt(problems, study.model, lambda: _model(fields, study.model, problems))
        is_same = (model.name, model.text) == (study.model.name, study.model.text)
        study = replace(study, model=model) if is_same else study.for_model(model)
    if base is None and (stated in ("2", "3") or model_version(study.model) > 1):
        study = replace(study, entries=(), opening=True)
    if "methods" in fields:
        texts = [text for text in _items(fields["methods"]) if text != ""]
        if len(texts) > MAX_ENTRIES:
            problems.append(f"A study holds up to {MAX_ENTRIES} results; the others were left out.")
        entries = (_attempt(problems, None, partial(_entry, text, problems)) for text in texts[:MAX_ENTRIES])
        study = replace(study, entries=tuple(entry for entry in entries if entry), opening=False)
    readers: dict[str, tuple[str, Callable[[Any], Any]]] = {
        "order": ("order", _order),
        "input": ("inputs", _inputs),
        "t_end": ("t_end", _end_time),
        "amplitude": ("amplitude", _amplitude),
        "measure": ("measure", _measure),
    }
    for key, (name, read) in readers.items():
        if fields.get(key) is not None:
            study = replace(study, **{name: _attempt(problems, getattr(study, name), partial(read, fields[key]))})
    like = study.like or (OWN_RANGE if stated == "3" else None)
    return replace(study, like=_like(fields, like, problems)), problems


def strictly(fields: Mapping[str, Any], base: Study | None = None) -> Study:
    study, problems = from_fields(fields, base)
    if problems:
        raise InputError(" ".join(problems))
    return study


def to_fields(study: Study) -> dict[str, Any]:
    model = study.model
    fields = {
        "version": version(study),
        "model": _spec("file" if model.digest else model.name, model.parameters),
        "file": model.name if model.digest else None,
        "sha256": model.digest or None,
        "equations": model.text if model.name == TYPED and model.text else None,
        "methods": None if study.opening and not study.entries else [entry_text(entry) for entry in study.entries],
        "order": study.order,
        "input": list(study.inputs) or None,
        "t_end": study.t_end,
        "amplitude": None if study.amplitude == 1 else study.amplitude,
        "measure": None if study.measure == "relative" else study.measure,
    } | _like_fields(study.like or OWN_RANGE)
    return {key: value for key, value in fields.items() if value is not None}


def to_json(study: Study) -> str:
    return json.dumps({"format": FORMAT} | to_fields(study), indent=2, ensure_ascii=False) + "\n"


def is_study(data: bytes) -> bool:
    """Whether a file looks like a study, in any of the encodings that JSON may have."""
    return FORMAT.encode() in data[:40_000].replace(b"\0", b"")


def from_json(data: bytes | str) -> tuple[Study, Problems]:
    try:
        fields = json.loads(data)
    except UnicodeDecodeError:
        raise InputError("This is not a study file in UTF-8 or UTF-16. Save it in one of these encodings.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not a study file: it is not valid JSON ({error}).") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f'This is not a study file: it lacks "format": "{FORMAT}".')
    return from_fields(fields)


def to_query(study: Study, **more: Any) -> str:
    """The part of a URL after the question mark. `more` are a page's own keys."""
    fields = to_fields(study) | {key: value for key, value in more.items() if value}
    if fields.get("methods") == []:
        fields["methods"] = ""
    if len(quote(fields.get("equations", ""))) > _PLAIN_TEXT:
        fields["deflated"] = _deflated(fields.pop("equations"))
    return urlencode(fields, doseq=True, safe=":=,*()/", quote_via=quote)


def query_fields(query: str) -> dict[str, Any]:
    return argument_fields(parse_qs(query.lstrip("?"), keep_blank_values=True))


def argument_fields(arguments: Mapping[str, list[Any]]) -> dict[str, Any]:
    """A study's fields from a query's lists of values, which may be bytes."""
    texts = {
        key: [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values]
        for key, values in arguments.items()
    }
    return {key: values if key in _LISTS else values[-1] for key, values in texts.items() if values}

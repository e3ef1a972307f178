"""Read a TOML file into a model, with messages that name the key and the cure."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from config.errors import InputError, nearest_hint

MAX_BYTES = 1_000_000

Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML as editors save it: UTF-8 with or without its mark, or Notepad's UTF-16."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES or data.startswith(b"SQLite format"):
        raise InputError(f"{path} is not a settings file; give a TOML file of at most 1 MB.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save it as UTF-8.") from None
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(_syntax_message(path, text, str(error))) from None


def _syntax_message(path: Path, text: str, problem: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", problem)
    if not place:
        return f"{path} is not TOML: {problem}."
    line = text.split("\n")[int(place[1]) - 1]
    if re.search(r"=\s*-?\d+,\d", line):
        cure = "write numbers with a decimal point"
    elif "\\" in line:
        cure = "put text that has backslashes in single quotes"
    else:
        cure = 'write key = value, with text in straight "quotes"'
    return f"{path}, line {place[1]}: {problem[: place.start()].lower()}; {cure}."


def merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Lay one nest of tables over another, key by key."""
    result = dict(under)
    for key, value in over.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def validate(model: type[Model], data: object, *, origin: object) -> Model:
    """Check `data` against `model`. `origin` names where it came from in the error."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also reported as a missing one; the misspelling is the news.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(f"{origin}: {_describe(model, problem)}") from None


def load(model: type[Model], path: Path) -> Model:
    """Read and check a TOML file."""
    return validate(model, read_toml(path), origin=path)


def _describe(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    place = [part for part in problem["loc"] if isinstance(part, str)]
    key, kind, value = ".".join(place), problem["type"], problem["input"]
    if kind == "extra_forbidden":
        return f"unknown key '{key}'; {nearest_hint(place[-1], _keys_at(model, place[:-1]))}"
    if kind == "missing":
        return f"'{key}' is missing; add it."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        if choices:
            return f"{key} cannot be {value!r:.60}; {nearest_hint(str(value), choices)}"
    if kind == "value_error":
        return f"{key + ': ' if key else ''}{str(problem['ctx']['error']).rstrip('.')}."
    if kind == "model_type":
        return f"{key or 'it'} must be a table of keys, not {value!r:.60}."
    wanted = re.sub(r"^\w+ should", "it should", problem["msg"])
    return f"{key} cannot be {value!r:.60}; {wanted}."


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _keys_at(model: type[BaseModel], place: list[str]) -> list[str]:
    for name in place:
        if field := model.model_fields.get(name):
            model = next(_models_in(field.annotation), model)
    return list(model.model_fields)

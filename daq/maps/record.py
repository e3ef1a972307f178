"""The TOML file beside a map. It says what went in and what was done, and it repeats the map."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field, field_validator

from config.errors import InputError
from config.loading import load
from config.table import Table
from daq.cli.inputs import DayAndMonth
from daq.version import geodaq_version
from processing.magnetics.mapping.pipeline import SurveyMap
from processing.magnetics.mapping.recipe import Recipe

MAX_FILES = 1000
#: These describe one day's files, and do not carry over when the recipe is used for others.
_OF_THE_FILES = ("files", "base", "date", "clock_offset")


class Inputs(Table):
    """The files, and what they leave unsaid. The keys are the command's options."""

    files: tuple[Path, ...] = Field((), max_length=MAX_FILES)
    base: tuple[Path, ...] = Field((), max_length=MAX_FILES)
    date: str | None = None
    date_order: DayAndMonth | None = None
    lower_sensor: int | None = None
    separation_m: float | None = None
    datum_nt: float | None = None
    clock_offset: str | None = None
    crs: str | None = None

    @field_validator("files", "base")
    @classmethod
    def _are_names(cls, paths: tuple[Path, ...]) -> tuple[Path, ...]:
        if any("\0" in str(path) for path in paths):
            raise ValueError("a file's name holds a control character; put it in single quotes")
        return paths

    @property
    def paths(self) -> list[Path]:
        return [*self.files, *self.base]


class _Result(Table):
    geodaq: str = ""
    crs: str | None = None
    sha256: dict[str, str] = Field(default_factory=dict)
    steps: dict[str, str] = Field(default_factory=dict)


class _Record(Table):
    recipe: Recipe = Recipe()
    input: Inputs = Inputs()
    result: _Result = _Result()


def record_path(out: Path) -> Path:
    """The map's whole name is kept, so that `site.tif` cannot overwrite settings in `site.toml`."""
    return out.with_name(f"{out.name}.toml")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _from_folder(path: Path, folder: Path) -> str:
    """Relative names keep working when the job's folder is copied to the office."""
    try:
        name = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        name = path.resolve().as_posix()
    return name.encode(errors="replace").decode()


def record_text(inputs: Inputs, survey: SurveyMap, folder: Path) -> str:
    """Return the record of a map that is written to `folder`."""
    names = {path: _from_folder(path, folder) for path in inputs.paths}
    given = inputs.model_dump(exclude_defaults=True)
    for key in {"files", "base"} & set(given):
        given[key] = [names[path] for path in given[key]]
    result = _Result(
        geodaq=geodaq_version(),
        crs=survey.grid.crs,
        sha256={name: _sha256(path) for path, name in names.items() if path.is_file()},
        steps={step.name: step.summary for step in survey.steps},
    )
    tables = {
        "recipe": survey.recipe.model_dump(exclude_none=True),
        "input": given,
        "result": result.model_dump(exclude_none=True),
    }
    return "# To repeat this map: geodaq map --recipe THIS_FILE -o NEW.tif\n\n" + tomli_w.dumps(
        tables
    )


def stated_options(table: type[Table], given: Mapping[str, Any]) -> dict[str, Any]:
    """Pick a table's keys from a command's parameters, without those that were left out."""
    return {
        key: value
        for key, value in given.items()
        if key in table.model_fields and value is not None and value is not False and value != []
    }


def recall(path: Path | None, given: Mapping[str, Any]) -> tuple[Inputs, Recipe, list[str]]:
    """Lay the input options that were given over a record's. The list says what has changed."""
    record = _Record() if path is None else load(_Record, path)
    folder = path.parent if path else Path()
    kept = record.input.model_dump()
    for key in ("files", "base"):
        kept[key] = tuple(folder / name for name in kept[key])
    files = [file.resolve() for file in given.get("files") or ()]
    if files and files != [file.resolve() for file in kept["files"]]:
        kept = {key: value for key, value in kept.items() if key not in _OF_THE_FILES}
    stated = stated_options(Inputs, given)
    for key in {"files", "base"} & set(stated):
        stated[key] = tuple(stated[key])
    # The readers check each option, and name it in their messages.
    inputs = Inputs.model_construct(**(kept | stated))
    if not inputs.files:
        raise InputError("there is nothing to read; give a survey or a file of readings.")
    if len(inputs.paths) > MAX_FILES:
        raise InputError(
            f"{len(inputs.paths)} files are over the limit of {MAX_FILES}; give fewer."
        )
    used = {file.resolve() for file in inputs.paths if file.is_file()}
    changed = [
        f"{name} has changed since {path} was written."
        for name, digest in record.result.sha256.items()
        if (file := folder / name).is_file() and file.resolve() in used and _sha256(file) != digest
    ]
    return inputs, record.recipe, changed

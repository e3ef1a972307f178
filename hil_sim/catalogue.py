"""Find a scenario by its name or its path, and read it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from config.errors import InputError, nearest_hint
from config.loading import merged, read_toml, validate
from hil_sim.scenario import Scenario

_FOLDERS = ("scenarios", "soundings/scenarios", "scenarios/faults")


def shipped() -> dict[str, Path]:
    """Return the scenarios that come with the program."""
    here = Path(__file__).parent
    paths = (path for folder in _FOLDERS for path in sorted((here / folder).glob("*.toml")))
    return {path.stem: path for path in paths}


def load_scenario(name: str, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a shipped scenario or a TOML file, and lay `changes` over it."""
    tables = _lay(_tables(_find(name, Path()), ()), changes or {}, origin=name)
    return validate(Scenario, tables, origin=name)


def _find(name: str, folder: Path) -> Path:
    known = shipped()
    if name.lower() in known:
        return known[name.lower()]
    if (folder / name).is_file():
        return folder / name
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise InputError(f"{folder / name}: there is no such scenario file; check its path.")
    raise InputError(f"There is no scenario '{name}'; {nearest_hint(name, known)}")


def _tables(path: Path, children: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in children or len(children) > 50:
        raise InputError(f"{path} extends itself; remove one `extends`.")
    tables = read_toml(path)
    soundings = tables.get("soundings")
    if isinstance(soundings, dict) and isinstance(soundings.get("ground_3d"), str):
        soundings["ground_3d"] = path.parent / soundings["ground_3d"]
    parent = tables.pop("extends", None)
    if parent is not None and not isinstance(parent, str):
        raise InputError(f'{path}: extends must name one scenario, as in extends = "km8".')
    under = _tables(_find(parent, path.parent), (*children, path.resolve())) if parent else {}
    return _lay(under, tables, origin=path)


def _lay(under: dict[str, Any], over: Mapping[str, Any], *, origin: object) -> dict[str, Any]:
    without = over.get("without", [])
    if not isinstance(without, list) or not all(isinstance(name, str) for name in without):
        raise InputError(f'{origin}: without must list tables, as in without = ["gnss"].')
    for name in set(without) - set(Scenario.model_fields):
        hint = nearest_hint(name, Scenario.model_fields)
        raise InputError(f"{origin}: without names no table '{name}'; {hint}")
    kept = {key: value for key, value in under.items() if key not in without}
    return merged(kept, {key: value for key, value in over.items() if key != "without"})

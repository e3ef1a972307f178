"""What the interpreting commands share: options, magnetic input, and where their results go."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError

if TYPE_CHECKING:
    from daq.cli.progress import Progress
    from processing.magnetics.readings import MagReadings


def option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, case_sensitive=False)


JsonOption = Annotated[bool, option("--json", None, "Print the result as JSON.")]
InclinationOption = Annotated[
    float | None, option("--inclination", "DEG", "Of the main field; a survey's is from the IGRF.")
]
HeightOption = Annotated[
    float | None, option("--sensor-height", "M", "Above the ground; a survey's own, or else 0.")
]


def check_picture(path: Path, inputs: Sequence[Path], *, also: str = "") -> None:
    from processing.formats.output import check_output

    endings = [".png", also] if also else [".png"]
    if path.suffix.lower() not in endings:
        raise InputError(f"{path}: the name must end in {' or '.join(endings)}.")
    check_output(path, inputs)


def check_folder(folder: Path) -> None:
    """Refuse, before long work, a folder that could not be made or written in."""
    import tempfile

    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if str(folder) == "-" or not existing.is_dir():
        raise InputError(f"{folder} cannot be a folder; give another name for the results.")
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError:
        raise InputError(f"{existing} cannot be written in; choose another place.") from None


def write_folder(
    folder: Path,
    files: Mapping[str, bytes | str | Iterable[str]],
    *,
    inputs: Sequence[Path],
    owned: str,
) -> list[str]:
    """Write files by name, and warn of others that match `owned` and so pass for this run's."""
    from daq.cli.inputs import to_stderr
    from processing.formats.output import check_output, write_output

    folder.mkdir(parents=True, exist_ok=True)
    for name in files:
        check_output(folder / name, inputs)
    for name, content in files.items():
        write_output(folder / name, content, inputs=inputs)
    others = sorted({path.name for path in folder.iterdir()} - set(files))
    if stale := [name for name in others if re.fullmatch(owned, name)]:
        to_stderr(f"{folder} still holds {', '.join(stale)} from an earlier run.")
    return list(files)


def read_map(
    files: Sequence[Path],
    base: Sequence[Path] | None,
    date: str | None,
    height_m: float | None,
    report: "Progress",
) -> tuple["MagReadings", float]:
    """Return the inputs' readings on one datum, and the sensor's height as given or surveyed."""
    from daq.maps.record import Inputs
    from daq.maps.sources import read_sources

    sources = read_sources(Inputs(files=tuple(files), base=tuple(base or ()), date=date), report)
    if height_m is None:
        rovers = (part.settings and part.settings.gradiometer for part in sources.parts)
        height_m = next((rover.height_m for rover in rovers if rover), None)
    return sources.readings, height_m or 0.0

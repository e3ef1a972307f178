"""`geodaq pulse model3d` and `geodaq pulse edges`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError
from daq.cli.inputs import to_stderr
from daq.cli.interpreting import JsonOption, check_folder, check_picture, option, write_folder

if TYPE_CHECKING:
    from processing.em.three_d.edges import Section
    from processing.em.three_d.transient import Transient3D


def model3d(
    file: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The loop and the ground.")],
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="DIR", help="MODEL-result unless given."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Model the transient of a square loop over boxes in a half-space. Needs the 3d extra.

    DIR gets E, ∂B/∂t and apparent conductivity as tables and pictures. It can then serve as a
    scenario's ground_3d. A run takes from ten seconds to some minutes.
    """
    from config.loading import load
    from config.model3d import Model3D
    from daq.cli.progress import progress
    from processing.em.three_d.transient import model_transient
    from processing.formats.output import json_text

    model, folder = load(Model3D, file), out or Path(f"{file.stem}-result")
    check_folder(folder)
    with progress("Meshing") as report:
        try:
            result = model_transient(model, progress=report)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        report(1.0, "Drawing")
        written = write_folder(folder, _products(result), inputs=[file], owned=_OWNED)
    for warning in result.warnings:
        to_stderr(warning)
    centre = {
        "time_s": result.time_s,
        "dbz_dt_t_s": result.fields["dbz_dt_t_s"][0],
        "host_dbz_dt_t_s": result.host_dbz_dt_t_s[0],
        "apparent_s_m": result.apparent_s_m[0],
    }
    if as_json:
        mesh = {"cells": result.mesh.shape, "cell_m": result.mesh.cell_m}
        found = {"centre": centre, "profiles": _summaries(result.sections), "mesh": mesh}
        print(json_text(found | {"files": written, "warnings": result.warnings}))
    else:
        change = 100 * (centre["dbz_dt_t_s"] / centre["host_dbz_dt_t_s"] - 1)
        low, high = (
            f"{change[n]:+.1f} % at {result.time_s[n]:.3g} s"
            for n in (change.argmin(), change.argmax())
        )
        print(f"∂Bz/∂t at the loop's centre against the host's: from {low} to {high}")
        _print_edges(result.sections)
    to_stderr(f"Wrote {', '.join(written)} in {folder}.")


_OWNED = r"profiles\.csv|profile-\d+\.png|area\.(csv|png)"


def _products(result: "Transient3D") -> dict[str, Any]:
    from processing.em.three_d import pictures
    from processing.figures import png_bytes
    from processing.formats.model3d import PROFILES_NAME, RESULT_NAME, field_lines, result_text

    model = result.model
    files: dict[str, Any] = {
        RESULT_NAME: result_text(result),
        "centre.csv": field_lines(result, ["centre"]),
        "centre.png": png_bytes(pictures.centre_figure(result)),
    }
    if model.profile:
        files[PROFILES_NAME] = field_lines(result, model.profile_names)
    for number, (name, line) in enumerate(zip(model.profile_names, model.profile, strict=True), 1):
        if section := result.sections.get(name):
            figure = pictures.section_figure(section, name, pictures.spans_under(model, line))
            files[f"profile-{number}.png"] = png_bytes(figure)
    if model.area:
        files["area.csv"] = field_lines(result, ["area"])
        files["area.png"] = png_bytes(pictures.area_figure(result))
    return files


def edges(
    file: Annotated[
        Path,
        typer.Argument(metavar="INPUT", help="A survey, .tem, .usf, table or 3-D result."),
    ],
    side_m: Annotated[
        float | None, option("--side", "M", "The table's ∂Bz/∂t is at the centre of this square.")
    ] = None,
    loop_at_m: Annotated[
        float | None, option("--loop-at", "M", "The square stays centred here on the profile.")
    ] = None,
    offset_m: Annotated[
        float | None, option("--offset", "M", "The receiver is this far from a small loop.")
    ] = None,
    spacing_m: Annotated[
        float | None, option("--spacing", "M", "Between soundings, in the file's order.")
    ] = None,
    profile: Annotated[
        str | None, option("--profile", "NAME", "Only this profile or line.")
    ] = None,
    time_s: Annotated[
        float | None, option("--time", "S", "Pick at this time, and not at the clearest.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="OUT", help="A picture (.png) or the section (.csv)."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find where apparent conductivity changes fastest along a profile of transients.

    A table has distance_m, time_s, and apparent_s_m or apparent_ohm_m. With --side it has
    dbz_dt_t_s for 1 A, and with --offset for 1 A·m², after switching on.
    """
    from daq.cli.edge_inputs import ArrayOptions, read_sections
    from daq.cli.progress import progress
    from processing.formats.output import json_text

    if out:
        check_picture(out, [file], also=".csv")
    array = ArrayOptions(side_m=side_m, loop_at_m=loop_at_m, offset_m=offset_m, spacing_m=spacing_m)
    with progress("Reading") as report:
        sections = read_sections(file, array, only=profile, at_s=time_s, report=report)
        if out:
            _write_sections(sections, out, file)
    if as_json:
        print(json_text(_summaries(sections)))
    else:
        _print_edges(sections)


def _write_sections(sections: dict[str, "Section"], out: Path, file: Path) -> None:
    from processing.formats.output import csv_lines, write_output

    if out.suffix.lower() == ".csv":
        rows = (
            (name, float(x), float(t), float(s.apparent_s_m[i, j]), float(s.slope_s_m2[i, j]))
            for name, s in sections.items()
            for i, x in enumerate(s.distance_m)
            for j, t in enumerate(s.time_s)
        )
        header = ("profile", "distance_m", "time_s", "apparent_s_m", "slope_s_m2")
        write_output(out, csv_lines(header, rows), inputs=[file])
        return
    from processing.em.three_d.pictures import section_figure
    from processing.figures import png_bytes

    (name, section), *others = sections.items()
    write_output(out, png_bytes(section_figure(section, name or file.name)), inputs=[file])
    if others:
        to_stderr(f"{out} shows '{name}'; choose another with --profile.")


def _summaries(sections: dict[str, "Section"]) -> list[dict[str, Any]]:
    return [{"profile": name} | section.summary() for name, section in sections.items()]


def _print_edges(sections: dict[str, "Section"]) -> None:
    for name, section in sections.items():
        print(f"{name or 'Profile'}, at {section.time_s[section.gate]:.3g} s")
        for edge in section.edges:
            way = "rises" if edge.slope_s_m2 > 0 else "falls"
            print(
                f"  edge at {edge.distance_m:.1f} m: conductivity {way} by "
                f"{abs(edge.slope_s_m2) * 1e3:.3g} mS/m per m"
            )
        for warning in section.warnings:
            print(f"  {warning}")

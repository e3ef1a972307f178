"""`geodaq interpret blocks`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError
from daq.cli import inputs
from daq.cli.interpreting import (
    HeightOption,
    InclinationOption,
    JsonOption,
    check_folder,
    option,
    read_map,
    write_folder,
)

if TYPE_CHECKING:
    from processing.magnetics.blocks.inversion import BlockModel
    from processing.magnetics.site import Site


class Component(StrEnum):
    Z = "z"
    TOTAL = "total"


class Method(StrEnum):
    LEAST_SQUARES = "least-squares"
    JOINT = "joint"
    LINEAR = "linear"


Number = float | None


def blocks(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Tables of x_m, y_m, field_nt; surveys; or dumps."),
    ],
    block_size_m: Annotated[float, option("--block-size", "M", "The width of a block.")],
    out: Annotated[Path, typer.Option("-o", "--out", metavar="DIR", help="Where the maps go.")],
    n_layers: Annotated[int, option("--n-layers", "N", "Layers of blocks.")] = 3,
    component: Annotated[
        Component, option("--component", None, "The downward component, or the total field.")
    ] = Component.TOTAL,
    method: Annotated[
        Method, option("--method", None, "Regularised least squares, or the step rules.")
    ] = Method.LEAST_SQUARES,
    inclination_deg: InclinationOption = None,
    declination_deg: Annotated[
        Number, option("--declination", "DEG", "Of the main field, clockwise from the y axis.")
    ] = None,
    top_m: Annotated[Number, option("--top", "M", "The usual depth to magnetic rock.")] = None,
    bottom_m: Annotated[Number, option("--bottom", "M", "The depth of the model's base.")] = None,
    height_m: HeightOption = None,
    magnetisation_a_m: Annotated[
        Number, option("--magnetisation", "A/M", "The rock's usual; 0 gives contrasts only.")
    ] = None,
    least_a_m: Annotated[float, option("--least", "A/M", "The lowest magnetisation.")] = -100.0,
    most_a_m: Annotated[float, option("--most", "A/M", "The highest magnetisation.")] = 100.0,
    noise_nt: Annotated[float, option("--noise", "NT", "Stop at this misfit.")] = 0.0,
    base: inputs.BaseOption = None,
    date: inputs.DateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Invert a magnetic map to layers of blocks, each with its own magnetisation and depth.

    DIR gets each layer's magnetisation and top, and the residual, as GeoTIFF, tables and pictures.
    """
    from daq.cli.progress import progress
    from processing.formats.output import json_text
    from processing.magnetics.blocks import invert_blocks
    from processing.magnetics.site import Site

    check_folder(out)
    if magnetisation_a_m is None:
        magnetisation_a_m = min(max(0.0, least_a_m), most_a_m)
    with progress("Reading") as report:
        readings, height_m = read_map(files, base, date, height_m, report)
        try:
            site = Site.of(readings)
            angles, doubts = _direction(site, inclination_deg, declination_deg)
            model = invert_blocks(
                site.points.x_m,
                site.points.y_m,
                site.points.value,
                block_size_m=block_size_m,
                n_layers=n_layers,
                component=component.value,
                method=method.value,
                inclination_deg=angles["inclination_deg"],
                declination_deg=angles["declination_deg"],
                height_m=height_m,
                top_m=top_m,
                bottom_m=bottom_m,
                magnetisation_a_m=magnetisation_a_m,
                bounds_a_m=(least_a_m, most_a_m),
                noise_nt=noise_nt,
                crs=site.readings.crs,
                progress=report,
            )
        except InputError as error:
            raise InputError(f"{files[0]}: {error}") from None
        if len(site.points) < len(readings):
            report.say(f"Used {site.summary}.")
        report(1.0, "Drawing")
        warnings = [*site.warnings, *doubts, *model.warnings]
        summary = _summary(model) | angles
        summary |= {"method": method.value, "component": component.value, "warnings": warnings}
        products = _products(model) | {"summary.json": json_text(summary) + "\n"}
        sources = [*files, *(base or ())]
        written = write_folder(out, products, inputs=sources, owned=r"(magnetisation|top)-\d+\.tif")
    print(json_text(summary | {"files": written}) if as_json else "\n".join(_lines(summary)))
    for message in (*warnings, f"Wrote {len(written)} files in {out}; see layers.png."):
        inputs.to_stderr(message)


def _direction(
    site: "Site", inclination_deg: Number, declination_deg: Number
) -> tuple[dict[str, float], list[str]]:
    main = site.direction_deg() if None in (inclination_deg, declination_deg) else None
    doubts = []
    if main is None and inclination_deg is None:
        doubts.append("The main field is taken as vertical; give --inclination and --declination.")
    elif main is None and declination_deg is None and inclination_deg not in (90, -90):
        doubts.append("The y axis is taken as magnetic north; give --declination if it is not.")
    inclination, declination = main or (90.0, 0.0)
    return {
        "inclination_deg": inclination if inclination_deg is None else inclination_deg,
        "declination_deg": declination if declination_deg is None else declination_deg,
    }, doubts


def _summary(model: "BlockModel") -> dict[str, Any]:
    import numpy as np

    def spread(values: Any) -> list[float]:
        return [float(np.nanmin(values)), float(np.nanmax(values))]

    layers = [
        {"top_m": spread(top.values), "magnetisation_a_m": spread(strength.values)}
        for top, strength in zip(model.top_m, model.magnetisation_a_m, strict=True)
    ]
    return {
        "rms_nt": model.rms_nt,
        "readings_rms_nt": model.readings_rms_nt,
        "field_spread_nt": float(np.std(model.observed_nt)),
        "points": len(model.x_m),
        "blocks_per_layer": int(np.isfinite(model.top_m[0].values).sum()),
        "block_size_m": model.top_m[0].cell_m,
        "crs": model.top_m[0].crs,
        "layers": layers,
        "bottom_m": model.bottom_m,
        "rounds": model.rounds,
    }


def _lines(summary: dict[str, Any]) -> list[str]:
    lines = [
        f"Misfit {summary['rms_nt']:.3g} nT RMS at {summary['points']:,} points, "
        f"of a field that spreads by {summary['field_spread_nt']:.3g} nT"
    ]
    if summary["readings_rms_nt"] != summary["rms_nt"]:
        lines.append(
            f"The points are means; single readings miss by {summary['readings_rms_nt']:.3g} nT"
        )
    for number, layer in enumerate(summary["layers"], 1):
        top, strength = ("{:.4g} to {:.4g}".format(*layer[key]) for key in layer)
        lines.append(f"Layer {number}: top {top} m, magnetisation {strength} A/m")
    return [
        *lines,
        f"{summary['blocks_per_layer']:,} blocks a layer, down to {summary['bottom_m']:g} m",
    ]


def _products(model: "BlockModel") -> dict[str, Any]:
    from processing.figures import png_bytes
    from processing.formats.block_model import block_lines, residual_lines
    from processing.formats.grids import geotiff_bytes
    from processing.magnetics.blocks import pictures

    files: dict[str, Any] = {}
    for name, grids in (("magnetisation", model.magnetisation_a_m), ("top", model.top_m)):
        files |= {f"{name}-{n}.tif": geotiff_bytes(grid) for n, grid in enumerate(grids, 1)}
    return files | {
        "residual.tif": geotiff_bytes(
            model.on_map(model.observed_nt - model.fitted_nt, "Residual")
        ),
        "blocks.csv": block_lines(model),
        "residual.csv": residual_lines(model),
        "layers.png": png_bytes(pictures.layers_figure(model), dpi=100),
        "fit.png": png_bytes(pictures.fit_figure(model), dpi=100),
    }

"""The options that the loop and pulse commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError

if TYPE_CHECKING:
    from processing.em.layers import Floats
    from processing.em.loop import Loop

MAX_VALUES = 10_000


def number(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


LayersOption = Annotated[
    str,
    number("--layers", "LAYERS", "ρ:thickness,…,ρ in Ω·m and m; 0.025S among them is a sheet."),
]
Radius = Annotated[float | None, number("--radius", "M", "The radius of a circular loop.")]
Side = Annotated[float | None, number("--side", "M", "The side of a square loop.")]
Turns = Annotated[int | None, number("--turns", "N", "The loop's turns; 1 by default.")]
Height = Annotated[float | None, number("--height", "M", "The wire's height; 0.05 by default.")]
WireDiameter = Annotated[
    float | None,
    number("--wire-diameter", "MM", "Of the copper, or of as much solid copper; 1.8 by default."),
]
Stranded = Annotated[bool, typer.Option("--stranded", help="The wire is stranded.")]
Bundled = Annotated[bool, typer.Option("--bundled", help="The turns lie tight together.")]
Lead = Annotated[float | None, number("--lead", "M", "The length of an uncorrected lead-in cable.")]
Temperature = Annotated[float | None, number("--temperature", "°C", "The wire's; 20 by default.")]
Accuracy = Annotated[
    float | None, number("--accuracy", "PERCENT", "The standard error of R and X, in % of |Z|.")
]
LayerCount = Annotated[
    int | None,
    number("--n-layers", "N", "1 to 4, else chosen from the data; 5 to 60 give a smooth model."),
]
Smooth = Annotated[bool, typer.Option("--smooth", help="Fit a smooth model, of 20 layers.")]
SoundingName = Annotated[str | None, number("--sounding", "NAME", "Take only this sounding.")]
LineName = Annotated[str | None, number("--line", "NAME", "Take only this line of a survey.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, number("--plot", "FILE.png", "Draw the result.")]


def loop_keys(radius: float | None, side: float | None, **others: Any) -> dict[str, Any]:
    """Return the arguments of `Loop` that were given."""
    from processing.em.layers import check_range

    keys = {name: value for name, value in others.items() if value is not None}
    if radius is not None and side is not None:
        raise InputError("Give --radius for a circle or --side for a square, not both.")
    if side is not None:
        check_range("loop's side", side, 0.09, 8000, "m")
        return keys | {"radius_m": side / math.sqrt(math.pi), "shape": "square"}
    return keys if radius is None else keys | {"radius_m": radius, "shape": "circle"}


def make_loop(keys: dict[str, Any]) -> "Loop":
    from processing.em.loop import Loop

    if "radius_m" not in keys:
        raise InputError("Give the loop's size: --radius for a circle, or --side for a square.")
    return Loop(**keys)


def parse_values(text: str, option: str) -> "Floats":
    """Read `1,10,100`, or `FIRST:LAST:COUNT` for equal ratios."""
    import numpy as np

    from processing.formats.text import quoted

    try:
        if ":" in text:
            first, last, count = text.split(":")
            ends = float(first), float(last)
            if 2 <= int(count) <= MAX_VALUES and all(1e-30 < end < 1e30 for end in ends):
                return np.asarray(np.geomspace(*ends, int(count)), np.float64)
        elif text.count(",") < MAX_VALUES:
            return np.array([float(item) for item in text.strip(" ,").split(",")])
    except ValueError:
        pass
    raise InputError(
        f"{option} cannot be {quoted(text)}; give up to {MAX_VALUES} positive numbers between "
        "commas, or FIRST:LAST:COUNT."
    )

"""A family of equivalent models, as the measures of a body and their intervals."""

from typing import Any

import numpy as np

from processing.magnetics.averaging.fields import MAGNETIC
from processing.magnetics.averaging.search import Comparison, cells_of
from processing.magnetics.readings import Floats

_SHOWN = 40


def describe_body(
    comparison: Comparison,
    models: Floats,
    strengths: Floats,
    spread: Floats,
    direction: complex | None,
    height_m: float,
) -> dict[str, Any]:
    """Describe the first model, with the extremes of all as intervals; None is "not bounded".

    `spread` maps the unit circle to the changes of each model's strength that fit as well.
    `direction` is what a magnetic field was measured along, if that is known.
    """
    centre, width, top, bottom = cells_of(models).T
    area = (width * (bottom - top))[:, None]
    measures: dict[str, Floats | None] = {
        "centre_m": centre,
        "width_m": width,
        "top_m": np.maximum(top - height_m, 0.0),
        "bottom_m": bottom - height_m,
        "middle_m": (top + bottom) / 2 - height_m,
    }
    if comparison.field not in MAGNETIC:
        names = "density_kg_m3", "mass_kg_m"
        density = strengths + spread[:, 0] * [0, -1, 1]
        measures |= {names[0]: density, names[1]: density * area}
    else:
        names = "magnetisation_a_m", "moment_a_m"
        measures |= dict.fromkeys((names[0], "magnetisation_dip_deg", names[1]))
        if direction is not None:
            turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
            ring = np.pad([np.cos(turns), np.sin(turns)], ((0, 0), (1, 0)))
            varied = strengths[:, :, None] + spread @ ring
            vector = (varied[:, 0] + 1j * varied[:, 1]) / direction
            # Dips are unwrapped about the best one, so an interval may pass ±180°.
            dip = np.angle(vector[0, 0]) + np.angle(vector * np.conj(vector[0, 0]))
            measures[names[0]], measures[names[1]] = np.abs(vector), np.abs(vector) * area
            measures["magnetisation_dip_deg"] = np.degrees(dip)

    body: dict[str, Any] = dict.fromkeys(measures)
    intervals: dict[str, list[float | None]] = {name: [None, None] for name in measures}
    for name, values in measures.items():
        if values is not None:
            body[name] = float(values.flat[0])
            intervals[name] = [float(values.min()), float(values.max())]

    # A size that reaches the edge of the search has no bound on that side.
    _, narrow, _, thin = models.min(axis=0) < comparison.low + 0.3
    _, wide, _, thick = models.max(axis=0) > comparison.high - 0.3
    away = int((body[names[0]] or 0) >= 0)
    for name, side, unbounded in (
        ("width_m", 0, narrow),
        ("width_m", 1, wide),
        ("bottom_m", 1, thick),
        ("middle_m", 1, thick),
        (names[0], away, narrow or thin),
        (names[1], away, wide or thick),
    ):
        if unbounded:
            intervals[name][side] = None

    shapes = np.column_stack([centre, width, top - height_m, bottom - height_m])
    spaced = np.linspace(0, len(models) - 1, _SHOWN - 8).astype(int)
    shown = np.unique([*shapes.argmin(axis=0), *shapes.argmax(axis=0), *spaced])
    keys = "centre_m", "width_m", "top_m", "bottom_m"
    equivalents = [dict(zip(keys, row, strict=True)) for row in shapes[shown].tolist()]
    return body | {"intervals": intervals, "equivalent_models": equivalents}

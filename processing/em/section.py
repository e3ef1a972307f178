"""A resistivity section from the stations along a line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processing.em.layers import Floats, Layers, check_range

#: Distance along the line in m, the model, and its depth of investigation in m.
Station = tuple[float, Layers, float]

_DEPTHS, _DISTANCES = 120, 240


class Section(NamedTuple):
    """`resistivity_ohm_m` is [depth, distance], and NaN below the depth of investigation."""

    distance_m: Floats
    depth_m: Floats
    resistivity_ohm_m: Floats


def resistivity_section(stations: Sequence[Station]) -> Section:
    """Interpolate ln ρ between stations, and go a little past the first and the last."""
    check_range("number of stations", len(stations), 1, 100_000)
    places_m, index = np.unique([station[0] for station in stations], return_inverse=True)
    margin_m = float(np.median(np.diff(places_m))) / 4 if len(places_m) > 1 else 5.0
    distance_m = np.linspace(places_m[0] - margin_m, places_m[-1] + margin_m, _DISTANCES)
    depth_m = np.linspace(0, max(1.0, *(station[2] for station in stations)), _DEPTHS)

    def along(values: Floats) -> Floats:
        means = np.bincount(index, values) / np.bincount(index)
        return np.asarray(np.interp(distance_m, places_m, means))

    levels = np.log([layers.at(depth_m) for _, layers, _ in stations])
    doi_m = np.array([station[2] for station in stations])
    # What a station has not seen must not colour its neighbour's ground.
    seen = (depth_m[:, None] <= doi_m) + 1e-6
    resistivity = np.exp([along(w * row) / along(w) for w, row in zip(seen, levels.T, strict=True)])
    resistivity[depth_m[:, None] > along(doi_m)] = np.nan
    return Section(distance_m, depth_m, resistivity)

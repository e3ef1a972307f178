"""A resistivity section from the stations along a line."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from processing.em.few_layers import MAX_FEW_LAYERS
from processing.em.layers import Floats, Layers, check_range

#: Distance along the line in m, the model, and its depth of investigation in m.
Station = tuple[float, Layers, float]

_DEPTHS, _DISTANCES = 200, 400


class Section(NamedTuple):
    """`resistivity_ohm_m` is [depth, distance], and NaN below the depth of investigation."""

    distance_m: Floats
    depth_m: Floats
    resistivity_ohm_m: Floats


def _join_boundaries(left: Station, right: Station, section: Section) -> None:
    """Between two like models of few layers, let each boundary slope from one to the other."""
    (left_m, first, _), (right_m, second, _) = left, right
    steps = [np.sign(np.diff(layers.resistivity_ohm_m)).tolist() for layers in (first, second)]
    if steps[0] != steps[1] or len(steps[0]) >= MAX_FEW_LAYERS:
        return
    levels = np.log([first.resistivity_ohm_m, second.resistivity_ohm_m])
    tops_m = np.array([first.top_m, second.top_m])
    for column in np.flatnonzero((section.distance_m > left_m) & (section.distance_m < right_m)):
        share = (section.distance_m[column] - left_m) / (right_m - left_m)
        blend = np.array([1 - share, share])
        layer = np.searchsorted(blend @ tops_m, section.depth_m, "right") - 1
        section.resistivity_ohm_m[:, column] = np.exp(blend @ levels)[layer]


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
    for pair in pairwise(sorted(stations, key=lambda station: station[0])):
        _join_boundaries(*pair, Section(distance_m, depth_m, resistivity))
    resistivity[depth_m[:, None] > along(doi_m)] = np.nan
    return Section(distance_m, depth_m, resistivity)

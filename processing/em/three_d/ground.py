"""A saved 3-D result as ground for the simulator, whose own loops stand anywhere.

The result holds the field of one loop only. So each place gets the layered ground that would show
the same apparent conductivity under that loop: one layer, as deep as the nearest body.
"""

import math
from pathlib import Path

import numpy as np

from config.model3d import Body, Box
from processing.em.layers import Floats, Layers
from processing.em.loop import Loop
from processing.em.pulse import TIME_RANGE_S, Central, step_response
from processing.em.three_d.apparent import array_conductivity
from processing.formats.model3d import SavedResult, read_result

_TRIALS = 13


class Ground3D:
    def __init__(self, saved: SavedResult) -> None:
        self._model, self._host_s_m = saved.model, saved.model.host.sigma_s_m
        gates = np.array(saved.time_s) <= TIME_RANGE_S[1]
        self._time_s, self._stations_m = np.array(saved.time_s)[gates], np.array(saved.stations_m)
        self._anomaly = np.log(np.array(saved.apparent_s_m, np.float64)[:, gates] / self._host_s_m)
        self._tables: dict[tuple[Body, Box], tuple[Floats, Floats]] = {}

    def layers_at(self, x_m: float, y_m: float) -> Layers:
        """Return the ground at a place in the model; far from its stations, that is the host."""
        boxes = [(body, box) for body in self._model.body for box in body.boxes]
        if not boxes or not len(self._time_s):
            return Layers((1 / self._host_s_m,))
        body, box = min(boxes, key=lambda pair: _distance_m(pair[1], x_m, y_m))
        distance_m = np.linalg.norm(self._stations_m - [x_m, y_m], axis=1)
        nearest = np.argsort(distance_m)[:4]
        weight = 1 / (distance_m[nearest] + 1e-6) ** 3
        found = [self._contrast(body, box, self._anomaly[station]) for station in nearest]
        fade = math.exp(-(min(distance_m.min() / box.depth_m[1], 10) ** 2))
        return self._layers(box, fade * float(weight @ found / weight.sum()))

    def _layers(self, box: Box, contrast: float) -> Layers:
        host, (top_m, bottom_m) = 1 / self._host_s_m, box.depth_m
        layer = min(max(host * math.exp(-contrast), 1e-3), 1e9)
        resistivity = [max(host, 1e-3), layer, max(host, 1e-3)]
        thickness = np.clip([top_m, bottom_m - top_m], 1e-4, 1e5).tolist()
        return Layers(tuple(resistivity[top_m == 0 :]), tuple(thickness[top_m == 0 :]))

    def _contrast(self, body: Body, box: Box, anomaly: Floats) -> float:
        """Return ln(σ/σ of the host) for the layer whose anomaly is most like a station's."""
        if (body, box) not in self._tables:
            self._tables[body, box] = self._table(body, box)
        contrasts, curves = self._tables[body, box]
        misses = curves - anomaly
        misses = misses[:, np.isfinite(misses).all(axis=0)]
        return float(contrasts[np.argmin((misses**2).sum(axis=1))]) if misses.size else 0.0

    def _table(self, body: Body, box: Box) -> tuple[Floats, Floats]:
        """Return contrasts from none to the body's own, and the anomaly of each."""
        from scipy.interpolate import make_interp_spline

        radius_m = min(self._model.loop.side_m / math.sqrt(math.pi), 5000)
        array = Central(Loop(radius_m=radius_m, shape="square", height_m=0.0))
        # The opposite contrast beside a body belongs to the one loop, and not to the ground.
        span = sorted([0.0, math.log(body.sigma_s_m / self._host_s_m) or 1e-6])
        trials = np.linspace(span[0], span[1], _TRIALS)
        rates = (
            step_response(self._layers(box, each), array, self._time_s).rate for each in trials
        )
        curves = np.array([array_conductivity(array, self._time_s, rate) for rate in rates])
        contrasts = np.linspace(span[0], span[1], 100 * (_TRIALS - 1) + 1)
        # A gate that one trial loses to a turn of its curve is bridged by the others.
        table = np.full((len(contrasts), len(self._time_s)), np.nan)
        for gate, column in enumerate(np.log(curves / self._host_s_m).T):
            if (known := np.isfinite(column)).sum() > _TRIALS // 2:
                table[:, gate] = make_interp_spline(trials[known], column[known], k=1)(contrasts)
        return contrasts, table


def _distance_m(box: Box, x_m: float, y_m: float) -> float:
    gaps = (max(low - at, at - high, 0.0) for (low, high), at in ((box.x_m, x_m), (box.y_m, y_m)))
    return math.hypot(*gaps, box.depth_m[0])


def load_ground(path: Path) -> Ground3D:
    """Read the folder that `geodaq pulse model3d` wrote. It needs no emg3d."""
    return Ground3D(read_result(Path(path)))

"""Which station a sounding belongs to, and how far along its line that is."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from daq.events import Located
from daq.soundings.steps import Request

_DISTANCE_NAME = re.compile(r"([+-]?\d{1,6}(?:[.,]\d+)?) ?m", re.IGNORECASE)


@dataclass
class Station:
    name: str
    line: str
    distance_m: float = 0.0
    fix: Located | None = None
    #: The newest finished sweep, and what computes the newest finished transient at each offset.
    sweep: dict[str, Any] | None = None
    pulses: dict[float, Callable[[], dict[str, Any]]] = field(default_factory=dict)

    def place(self) -> dict[str, Any]:
        keys = ("latitude", "longitude", "x_m", "y_m")
        position = {key: getattr(self.fix, key, None) for key in keys}
        return {"station": self.name, "line": self.line, "distance_m": self.distance_m, **position}


class Stations:
    """It lasts for the whole survey, and serves both kinds of sounding."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], Station] = {}
        self._current: Station | None = None
        self._number = 0

    def choose(
        self, request: Request, *, line: str, fix: Located | None, spacing_m: float
    ) -> Station:
        station = self._known.get((line, request.name)) or self._continued(request, line)
        if station is None:
            station = Station(request.name or self._next_name(line), line)
            others = [other for other in self._known.values() if other.line == line]
            station.distance_m = others[-1].distance_m + spacing_m if others else 0.0
            self._known[line, station.name] = station
        # While the receiver is carried out, the antenna may go with it.
        if request.what == "sounding" or not (station.sweep or station.pulses):
            station.fix = fix or station.fix
            self._measure_distance(station)
        self._current = station
        return station

    def _continued(self, request: Request, line: str) -> Station | None:
        station = self._current
        if request.name or station is None or station.line != line:
            return None
        if request.what == "pulse":
            return None if request.offset_m in station.pulses else station
        return None if station.sweep or station.pulses else station  # A second attempt.

    def _next_name(self, line: str) -> str:
        self._number += 1
        while (line, f"S{self._number}") in self._known:
            self._number += 1
        return f"S{self._number}"

    def _measure_distance(self, station: Station) -> None:
        if named := _DISTANCE_NAME.fullmatch(station.name):
            station.distance_m = float(named[1].replace(",", "."))
            return
        placed = [
            (other, complex(other.fix.x_m, other.fix.y_m))
            for other in self._known.values()
            if other.line == station.line
            and other.fix
            and other.fix.x_m is not None
            and other.fix.y_m is not None
        ]
        here = next((point for other, point in placed if other is station), None)
        if here is None or placed[0][0] is station:
            return
        origin, start = placed[0]
        # The line runs towards the station farthest out so far; behind the first is negative.
        others = [(other.distance_m, point) for other, point in placed if other is not station]
        ahead = max(others, key=lambda found: found[0])[1] - start
        sign = math.copysign(1, ((here - start) * ahead.conjugate()).real) if abs(ahead) > 5 else 1
        station.distance_m = round(origin.distance_m + sign * abs(here - start), 2)

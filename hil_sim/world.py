"""The ground, the sky and the walker of one scenario, placed on the Earth."""

import math
import zlib
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hil_sim import diurnal
from hil_sim.faults import Script
from hil_sim.ground import Ground
from hil_sim.scenario import Scenario, WalkPlan
from hil_sim.walker import Walk
from processing.magnetics.readings import Floats

if TYPE_CHECKING:
    from processing.magnetics.frame import MapFrame


def stream_of(seed: int, name: str) -> np.random.Generator:
    """Each part draws from its own stream, so that changing one leaves the others as they were."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


class World:
    """`recorded` replaces the scenario's own variation. `stand_s` is a field test's step."""

    def __init__(
        self, scenario: Scenario, *, stand_s: float, recorded: diurnal.Curve | None = None
    ) -> None:
        self.scenario = scenario
        plan = scenario.walk or WalkPlan(lines=0)
        self.bearing_deg = plan.bearing_deg
        self.ground = Ground(scenario.ground, plan.bearing_deg)
        self.variation_nt = recorded or diurnal.variation(scenario.diurnal, self.random("diurnal"))
        script, taped = Script(scenario.faults, "walk"), scenario.gnss is None
        self.walk = Walk(plan, script, self.random("walk"), taped=taped, stand_s=stand_s)

    def random(self, name: str) -> np.random.Generator:
        return stream_of(self.scenario.seed, name)

    @cached_property
    def _map(self) -> tuple["MapFrame", float, float, float]:
        """The frame, the corner on it, and the lines' bearing from the map's north."""
        from processing.magnetics.frame import MapFrame, utm_crs

        corner = self.scenario.ground.model_dump(include={"latitude", "longitude"})
        frame = MapFrame(utm_crs(**corner))
        bearing_rad = math.radians(self.bearing_deg - frame.convergence_deg(**corner))
        return frame, *frame.to_metres(**corner), bearing_rad

    def place(self, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the recorder's x and y of places on the grid, then latitude and longitude."""
        if self.scenario.gnss is None:
            return x_m, y_m, x_m * math.nan, x_m * math.nan
        frame, east_m, north_m, bearing_rad = self._map
        sin, cos = math.sin(bearing_rad), math.cos(bearing_rad)
        x_m, y_m = east_m + x_m * cos + y_m * sin, north_m - x_m * sin + y_m * cos
        return x_m, y_m, *frame.to_degrees(x_m=x_m, y_m=y_m)

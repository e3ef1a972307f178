"""Positions on a planned grid, between marks, and beside an antenna."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from config.grid import GridSettings
from config.instruments import Headings
from processing.magnetics.frame import MapFrame, Values
from processing.magnetics.readings import Floats


@dataclass(frozen=True)
class LineGrid:
    """Planned lines on the map. Line 1 is at `across_m` 0; `along_m` counts from the corner."""

    plan: GridSettings
    corner_x_m: float = 0.0
    corner_y_m: float = 0.0
    map_bearing_rad: float = 0.0

    @classmethod
    def placed(cls, plan: GridSettings, frame: MapFrame | None) -> Self:
        """Put a plan on a map. With no corner, x runs across the lines and y along them."""
        if frame is None or plan.latitude is None or plan.longitude is None:
            return cls(plan)
        x_m, y_m = frame.to_metres(latitude=plan.latitude, longitude=plan.longitude)
        turn_deg = frame.convergence_deg(latitude=plan.latitude, longitude=plan.longitude)
        return cls(plan, x_m, y_m, math.radians(plan.bearing_deg - turn_deg))

    @property
    def side(self) -> int:
        """1 where the lines step to the right of the bearing, −1 to the left."""
        return 1 if self.plan.side == "right" else -1

    def to_map(self, *, across_m: float, along_m: Values) -> tuple[Values, Values]:
        sin, cos = math.sin(self.map_bearing_rad), math.cos(self.map_bearing_rad)
        right_m = self.side * across_m
        return (
            along_m * sin + (self.corner_x_m + right_m * cos),
            along_m * cos + (self.corner_y_m - right_m * sin),
        )

    def from_map(self, *, x_m: float, y_m: float) -> tuple[float, float]:
        """Return (across_m, along_m)."""
        sin, cos = math.sin(self.map_bearing_rad), math.cos(self.map_bearing_rad)
        east_m, north_m = x_m - self.corner_x_m, y_m - self.corner_y_m
        return self.side * (east_m * cos - north_m * sin), east_m * sin + north_m * cos

    def across_m(self, line: int) -> float:
        return (line - 1) * self.plan.spacing_m

    def is_return(self, line: int) -> bool:
        """Whether the line is walked against the bearing."""
        return self.plan.zigzag and line % 2 == 0

    def stops_m(self, line: int) -> list[float]:
        """Return `along_m` of the line's start, its marks and its end, in the order walked."""
        marks = math.ceil(self.plan.length_m / self.plan.mark_m - 1e-9)
        stops = [k * self.plan.mark_m for k in range(marks)] + [self.plan.length_m]
        return stops[::-1] if self.is_return(line) else stops

    def ends(self, line: int) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the map positions of the line's start and its end."""
        near, far = (
            self.to_map(across_m=self.across_m(line), along_m=along_m)
            for along_m in (0.0, self.plan.length_m)
        )
        return (far, near) if self.is_return(line) else (near, far)


def between_marks(mark_time_s: Floats, mark_m: Floats, time_s: Floats) -> Floats:
    """Interpolate one coordinate at a steady pace between marks; NaN outside them."""
    return np.asarray(np.interp(time_s, mark_time_s, mark_m, left=np.nan, right=np.nan))


def offset_from_antenna(
    *, ahead_m: float, right_m: float, heading_rad: float
) -> tuple[float, float]:
    """Return the sensors' (east, north) offset when walking on a heading, clockwise from north."""
    sin, cos = math.sin(heading_rad), math.cos(heading_rad)
    return ahead_m * sin + right_m * cos, ahead_m * cos - right_m * sin


def heading_error(errors: Headings, heading_rad: float) -> float:
    """Return the error on any heading from those facing N, E, S and W, less their mean."""
    north, east, south, west = errors
    return (
        (north - south) / 2 * math.cos(heading_rad)
        + (east - west) / 2 * math.sin(heading_rad)
        + (north + south - east - west) / 4 * math.cos(2 * heading_rad)
    )

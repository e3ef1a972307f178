"""A 3-D transient model: a square loop on a half-space that holds boxes. x is east, y north."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from config.table import Table

MAX_STATIONS = 5_000
MAX_BOXES = 60
MAX_DECADES = 4


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError("give the smaller number first, and two that differ")
    return pair


Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Depth = Annotated[float, Field(ge=0, le=1e8)]
Point = tuple[Coordinate, Coordinate]
Span = Annotated[tuple[Coordinate, Coordinate], AfterValidator(_rising)]
Name = Annotated[str, Field(min_length=1, max_length=60)]


class Material(Table):
    """The `[host]` table. One of its two keys is given."""

    conductivity_s_m: float | None = Field(None, ge=1e-6, le=1e4)
    resistivity_ohm_m: float | None = Field(None, ge=1e-4, le=1e6)

    @property
    def sigma_s_m(self) -> float:
        """The conductivity, whichever way it was given."""
        return self.conductivity_s_m or 1 / (self.resistivity_ohm_m or math.nan)

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if (self.conductivity_s_m is None) == (self.resistivity_ohm_m is None):
            raise ValueError("give one of conductivity_s_m and resistivity_ohm_m")
        return self


class Box(Table):
    """A box with its faces along the axes."""

    x_m: Span
    y_m: Span
    depth_m: Annotated[tuple[Depth, Depth], AfterValidator(_rising)]


class Body(Material):
    """A `[[body]]`: the union of its boxes. Where bodies overlap, the later one holds."""

    name: Name = "body"
    relative_permeability: float = Field(1.0, ge=0.5, le=100)
    boxes: tuple[Box, ...] = Field(min_length=1)


class Loop(Table):
    """The `[loop]` table. The current runs anticlockwise on the map, so the moment points up."""

    side_m: float = Field(ge=0.5, le=20_000)
    centre_m: Point = (0.0, 0.0)
    current_a: float = Field(1.0, ge=1e-6, le=1e4)
    turns: int = Field(1, ge=1, le=10_000)


class Times(Table):
    """The `[times]` table, counted from switching on."""

    first_s: float = Field(ge=1e-7, le=1e3)
    last_s: float = Field(ge=1e-7, le=1e3)
    per_decade: int = Field(10, ge=2, le=20)

    @property
    def decades(self) -> float:
        return math.log10(self.last_s / self.first_s)

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if not 0 < self.decades <= MAX_DECADES:
            raise ValueError(f"last_s must come after first_s, by at most {MAX_DECADES} decades")
        return self


class Profile(Table):
    """A `[[profile]]`: stations on a straight line, on the ground or under it."""

    name: Name | None = None
    from_m: Point
    to_m: Point
    step_m: float = Field(ge=0.01)
    depth_m: Depth = 0.0

    @property
    def stations(self) -> int:
        return int(math.dist(self.from_m, self.to_m) / self.step_m + 1e-9) + 1


class Area(Table):
    """The `[area]` table: stations on a square grid on the ground."""

    x_m: Span
    y_m: Span
    step_m: float = Field(ge=0.01)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        rows, columns = (int((b - a) / self.step_m + 1e-9) + 1 for a, b in (self.y_m, self.x_m))
        return rows, columns

    @model_validator(mode="after")
    def _has_cells(self) -> Self:
        if min(self.shape) < 3:
            raise ValueError("step_m must be at most half of the area's shorter side")
        return self


class Mesh(Table):
    """The `[mesh]` table."""

    #: The width of the cells at the loop and the bodies; chosen from the model when not given.
    cell_m: float | None = Field(None, ge=0.01, le=1e5)
    #: How much wider than its neighbour a cell is, away from them.
    growth: float = Field(1.6, ge=1.05, le=2.0)


class Model3D(Table):
    """A whole model file."""

    host: Material
    loop: Loop
    times: Times
    body: tuple[Body, ...] = ()
    profile: tuple[Profile, ...] = Field((), max_length=20)
    area: Area | None = None
    mesh: Mesh = Mesh()

    @property
    def profile_names(self) -> list[str]:
        return [line.name or f"P{number}" for number, line in enumerate(self.profile, 1)]

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        stations = sum(line.stations for line in self.profile)
        stations += math.prod(self.area.shape) if self.area else 0
        if stations > MAX_STATIONS:
            raise ValueError(f"{stations:,} stations are over {MAX_STATIONS:,}; raise step_m")
        if sum(len(body.boxes) for body in self.body) > MAX_BOXES:
            raise ValueError(f"the bodies may have {MAX_BOXES} boxes in all; join some")
        names = [*self.profile_names, "centre", "area"]
        if len(set(names)) < len(names):
            raise ValueError("give each profile a name of its own, other than 'centre' and 'area'")
        return self

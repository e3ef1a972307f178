"""The planned lines: what guidance steers by, and what a taped grid's positions come from."""

from typing import Literal, Self

from pydantic import Field, model_validator

from config.table import Table


class GridSettings(Table):
    """The `[grid]` table. Line 1 starts at the corner and runs along the bearing."""

    latitude: float | None = Field(None, ge=-84, le=84)
    longitude: float | None = Field(None, ge=-180, le=180)
    #: From true north, clockwise.
    bearing_deg: float = Field(0.0, ge=-360, le=360)
    lines: int = Field(30, ge=1, le=10_000)
    length_m: float = Field(30.0, ge=0.1, le=100_000)
    spacing_m: float = Field(1.0, ge=0.01, le=10_000)
    #: The side of line 1 on which the others lie, looking along the bearing.
    side: Literal["right", "left"] = "right"
    zigzag: bool = True
    mark_m: float = Field(10.0, ge=0.1)

    @model_validator(mode="after")
    def _corner_is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both the corner's latitude and its longitude, or neither")
        return self

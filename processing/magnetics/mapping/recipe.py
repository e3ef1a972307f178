"""Every choice that goes into a map. The same recipe and readings give the same map."""

from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from config.table import Table

Step = Literal["despike", "mask", "lag", "heading", "level", "destripe", "regional", "lowpass"]
Length = Annotated[float, Field(ge=0.002, le=100_000)]


class Recipe(Table):
    """What is left as None is found from the readings."""

    #: auto: the corrected field if there is a base, else the gradient, else the field as read.
    quantity: Literal["auto", "field", "gradient", "upper"] = "auto"
    skip: tuple[Step, ...] = ()
    #: auto: leave out readings with a poor fix, unless they are over a quarter of all.
    poor_fixes: Literal["auto", "keep", "drop"] = "auto"
    spike_threshold: float = Field(6.0, ge=1, le=1000)
    #: Circles (x, y, radius) and boxes (x, y, x, y) in the map's metres.
    mask: tuple[tuple[float, ...], ...] = Field((), max_length=1000)
    mask_above: float | None = Field(None, gt=0)
    #: How far ahead of its true place each reading was logged.
    lag_m: float | None = Field(None, ge=-100, le=100)
    destripe: Literal["neighbours", "median"] = "neighbours"
    #: auto: the IGRF for a survey over 500 m across, else a plane; for a gradient, its level.
    regional: Literal["auto", "igrf", "level", "plane", "quadratic"] = "auto"
    lowpass_m: Length | None = None
    spacing_m: Length | None = None
    cell_m: Length | None = None
    blank_m: Length | None = None
    upward_m: Length | None = None
    reduce_to_pole: bool = False
    analytic_signal: bool = False
    inclination_deg: float | None = Field(None, ge=-90, le=90)
    #: Clockwise from the map's y axis.
    declination_deg: float | None = Field(None, ge=-360, le=360)
    #: Of the lower sensor above the ground, for the targets' depths.
    sensor_height_m: float | None = Field(None, ge=0, le=1000)
    #: The weakest anomaly to list, from trough to peak.
    target_threshold: float | None = Field(None, gt=0)
    colours: Literal["auto", "grey", "red-blue", "rainbow"] = "auto"
    #: A picture's colours end this far to each side of the map's level.
    clip: float | None = Field(None, ge=1e-6, le=1e8)

    @field_validator("skip", mode="before")
    @classmethod
    def _all_is_every_step(cls, steps: object) -> object:
        names = [steps] if isinstance(steps, str) else steps
        return get_args(Step) if isinstance(names, list | tuple) and "all" in names else names

    @field_validator("mask")
    @classmethod
    def _are_areas(cls, areas: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        for area in areas:
            if len(area) not in (3, 4) or (len(area) == 3 and area[2] <= 0):
                raise ValueError("give a circle as X,Y,RADIUS or a box as X1,Y1,X2,Y2")
            if max(map(abs, area)) > 1e8:
                raise ValueError("give the area in the map's metres")
        return areas

"""The settings of loop and pulse soundings."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from config.table import Table

MIN_OFFSET_M, MAX_OFFSET_M = 1.0, 2000.0


class LaidLoop(Table):
    """A loop as it lies on the ground: a circle, or a square if `side_m` is given."""

    radius_m: float | None = Field(None, ge=0.1, le=2000)
    side_m: float | None = Field(None, ge=0.2, le=4000)
    turns: int = Field(1, ge=1, le=1000)
    height_m: float = Field(0.05, ge=0, le=100)
    #: Of stranded wire, that of a solid one with as much copper.
    wire_diameter_mm: float = Field(1.8, ge=0.05, le=30)
    stranded: bool = False
    #: The length of the twin cable from the instrument to the loop.
    lead_m: float = Field(0.0, ge=0, le=1000)
    #: The wire's, roughly. It sets the skin depth.
    temperature_c: float = Field(20.0, ge=-50, le=80)

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if self.radius_m and self.side_m:
            raise ValueError("give radius_m for a circle or side_m for a square, not both")
        return self

    @property
    def usual_radius_m(self) -> float:
        return 25.0

    def geometry(self) -> dict[str, Any]:
        """Return the arguments of `processing.em.loop.Loop`."""
        of_square_m = self.side_m and self.side_m / math.sqrt(math.pi)
        return {
            "shape": "square" if self.side_m else "circle",
            "radius_m": of_square_m or self.radius_m or self.usual_radius_m,
            **self.model_dump(include=set(LaidLoop.model_fields) - {"radius_m", "side_m"}),
        }


class SmallLoop(LaidLoop):
    """A pulse transmitter's loop, small enough to be a dipole."""

    @property
    def usual_radius_m(self) -> float:
        return 2.0


class SoundingSettings(LaidLoop):
    """What `[loop]` and `[pulse]` have in common."""

    driver: str
    #: The bridge's or the generator's VISA resource.
    resource: str = Field(min_length=1, max_length=200)
    baud: int = Field(9600, ge=50, le=4_000_000)
    #: Real seconds to wait for a reply, and for a lost link before a sounding is given up.
    timeout_s: float = Field(5.0, ge=0.05, le=120)
    reconnect_s: float = Field(60.0, ge=0, le=3600)

    #: Whether one sounding starts as soon as the instruments answer: a bridge's does by default.
    at_start: bool | None = None
    #: Survey seconds from one sounding's start to the next one that starts by itself.
    repeat_s: float | None = Field(None, ge=1, le=86_400)
    #: How far apart stations are taken to be without GNSS.
    station_spacing_m: float = Field(50.0, ge=0, le=100_000)
    mains_hz: Literal[50, 60] = 50
    #: Chosen from the data when not given.
    n_layers: int | None = Field(None, ge=1, le=4)

    #: The oscilloscope's VISA resource. It and the three keys below serve the transmitter.
    digitiser: str | None = Field(None, min_length=1, max_length=200)
    signal_channel: Literal[2, 3, 4] = 2
    shunt_ohm: float = Field(1.0, ge=0.01, le=1000)
    #: The peak current. The generator can give about 0.2 A.
    current_limit_a: float = Field(0.1, ge=0.001, le=1)


class LoopSettings(SoundingSettings):
    """The `[loop]` table."""

    driver: str = "keysight-e4980"
    min_hz: float = Field(20.0, ge=1, le=1e7)
    max_hz: float = Field(100e3, ge=1, le=1e7)
    frequencies: int = Field(30, ge=6, le=200)
    #: The lowest frequency is read again after this many others.
    anchor_every: int = Field(6, ge=1, le=200)
    level_v: float = Field(1.0, ge=0.005, le=20)
    #: Stacking at a frequency stops when the mean's error is this share of |Z|.
    target_error_percent: float = Field(0.03, gt=0, le=10)
    min_readings: int = Field(4, ge=1, le=256)
    max_readings: int = Field(16, ge=1, le=256)
    #: The error that stacking cannot remove. Each driver has its own when not given.
    accuracy_percent: float | None = Field(None, ge=0.001, le=10)

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        if self.max_hz < 10 * self.min_hz:
            raise ValueError("max_hz must be at least ten times min_hz")
        if self.max_readings < self.min_readings:
            raise ValueError(f"max_readings must be at least min_readings ({self.min_readings})")
        return self


class PulseSettings(SoundingSettings, SmallLoop):
    """The `[pulse]` table."""

    driver: str = "keysight-33500"
    #: The receiver's distance from the loop's centre when the operator gives none.
    offset_m: float = Field(20.0, ge=MIN_OFFSET_M, le=MAX_OFFSET_M)
    #: Turns times area times the amplifier's gain.
    receiver_area_m2: float = Field(1000.0, ge=0.001, le=1e9)
    receiver_bandwidth_hz: float = Field(10e6, ge=1e3, le=1e9)
    #: The digitiser's range and the square wave's frequency are found by trial when not given.
    receiver_v_per_div: float | None = Field(None, ge=0.001, le=10)
    base_frequency_hz: float | None = Field(None, ge=2, le=50e3)
    #: Stacking stops when noise leaves this much error in ρ_T.
    target_error_percent: float = Field(0.5, gt=0, le=100)
    min_records: int = Field(4, ge=1, le=256)
    max_records: int = Field(24, ge=1, le=256)

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.max_records < self.min_records:
            raise ValueError(f"max_records must be at least min_records ({self.min_records})")
        return self

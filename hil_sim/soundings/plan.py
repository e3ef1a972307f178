"""A scenario's `[soundings]` table."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from config.loop import MAX_OFFSET_M, MIN_OFFSET_M, LaidLoop, SmallLoop
from config.table import Table
from processing.em.layers import parse_layers


class WirePlan(LaidLoop):
    """The loop of the sweeps, with what the recorder is not told about it."""

    #: As seen at the terminals. The loop's size gives it when it is left out.
    capacitance_nf: float | None = Field(None, ge=0, le=1000)
    #: The share of it that is spread along the wire and not lumped at the terminals.
    spread: float = Field(0.0, ge=0, le=1)
    #: It counts from the first reading at each station.
    warming_k_per_min: float = Field(0.5, ge=-60, le=60)


class PulsePlan(SmallLoop):
    """The transmitter's loop, the receiver, and the offsets that the crew takes it to."""

    offsets_m: tuple[float, ...] = Field((20.0,), min_length=1, max_length=50)
    receiver_area_m2: float = Field(100_000.0, ge=0.001, le=1e9)
    receiver_bandwidth_hz: float = Field(10e6, ge=1e3, le=1e9)
    #: At the receiver's output: each sample's noise, the mains' peak, and lightning strikes.
    noise_mv: float = Field(0.1, ge=0, le=1e4)
    hum_mv: float = Field(0.5, ge=0, le=1e4)
    spikes_per_s: float = Field(5.0, ge=0, le=1000)

    @field_validator("offsets_m")
    @classmethod
    def _are_in_reach(cls, offsets_m: tuple[float, ...]) -> tuple[float, ...]:
        if not all(MIN_OFFSET_M <= offset_m <= MAX_OFFSET_M for offset_m in offsets_m):
            raise ValueError(f"an offset is {MIN_OFFSET_M:g} to {MAX_OFFSET_M:g} m")
        return offsets_m


class StationPlan(Table):
    """One station. `x_m` and `y_m` are its place in `ground_3d`."""

    layers: str = "100"
    x_m: float = 0.0
    y_m: float = 0.0

    @field_validator("layers")
    @classmethod
    def _can_be_read(cls, layers: str) -> str:
        parse_layers(layers)
        return layers


class SoundingFault(Table):
    """A fault that lasts for some of a station's readings, or records of the digitiser."""

    kind: Literal[
        "late-reply", "hang-up", "overload", "source-overload", "open", "shorted", "contact"
    ]
    station: int = Field(1, ge=1)
    after_readings: int = Field(0, ge=0)
    #: Left out, it lasts for as long as the station does; a fault of the link happens once.
    for_readings: int | None = Field(None, ge=1)

    def holds(self, station: int, reading: int) -> bool:
        """Both count from 1."""
        usual = 1 if self.kind in ("late-reply", "hang-up") else reading
        since = reading - self.after_readings
        return station == self.station and 0 < since <= (self.for_readings or usual)


_USUAL_STATIONS = tuple(StationPlan(layers=f"100:{depth_m},10") for depth_m in (6, 8, 10, 12))


class SoundingPlan(Table):
    """An empty table is an E4980 at four stations over a clay that deepens."""

    #: What takes the sweeps; with `none` there are only pulse soundings.
    driver: Literal["keysight-e4980", "hioki-im3536", "bk-880", "keysight-33500", "none"] = (
        "keysight-e4980"
    )
    loop: WirePlan = WirePlan()
    pulse: PulsePlan | None = None
    stations: tuple[StationPlan, ...] = Field(_USUAL_STATIONS, min_length=1, max_length=1000)
    #: A result of `geodaq pulse model3d`, to use in place of the stations' layers.
    ground_3d: Path | None = None
    #: Whether the crew begins with `leads open` and `leads short`.
    measure_leads: bool = False
    #: A bridge's error in % of |Z|: new at each reading, and fixed for each frequency.
    noise_percent: float = Field(0.04, ge=0, le=10)
    error_percent: float = Field(0.04, ge=0, le=10)
    #: The share of a bridge's readings that are wild.
    outliers: float = Field(0.01, ge=0, le=0.5)
    mains_hz: Literal[50, 60] = 50
    faults: tuple[SoundingFault, ...] = ()

    @model_validator(mode="after")
    def _can_be_played(self) -> Self:
        if self.driver == "none" and self.pulse is None:
            raise ValueError("with the driver 'none', add a [soundings.pulse] table")
        if any(fault.station > len(self.stations) for fault in self.faults):
            raise ValueError(f"a fault's station must be 1 to {len(self.stations)}")
        return self

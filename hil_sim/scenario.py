"""What a scenario file holds. Places are on the grid: x across the lines, y along them."""

from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from config.instruments import Headings
from config.settings import MAX_SPEED
from config.table import Table
from hil_sim.faults import Fault
from hil_sim.soundings.plan import SoundingPlan

MAX_DURATION_S = 48 * 3600

Place = Annotated[float, Field(ge=-100_000, le=100_000)]


class Dipole(Table):
    """A compact body. Its moment lies along the main field unless both angles are given."""

    x_m: Place
    y_m: Place
    depth_m: float = Field(ge=0, le=10_000)
    moment_a_m2: float = Field(ge=0, le=1e9)
    inclination_deg: float | None = Field(None, ge=-90, le=90)
    declination_deg: float | None = Field(None, ge=-180, le=180)


class Ditch(Table):
    """A thin filled trench along `path`, or a ring around its one point. Walls have κ < 0."""

    path: tuple[tuple[Place, Place], ...] = Field(min_length=1, max_length=1000)
    radius_m: float | None = Field(None, ge=0.1, le=1000)
    #: To the middle of its cross-section.
    depth_m: float = Field(0.7, ge=0.1, le=1000)
    area_m2: float = Field(0.6, gt=0, le=1000)
    susceptibility_si: float = Field(2e-3, ge=-1, le=1)

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (len(self.path) == 1) != (self.radius_m is not None):
            raise ValueError("give a path of two points or more, or one point and radius_m")
        return self


class GroundPlan(Table):
    """The `[ground]` table. The latitude and longitude are those of the grid's corner."""

    latitude: float = Field(55.4752, ge=-80, le=80)
    longitude: float = Field(37.3102, ge=-180, le=180)
    field_nt: float = Field(52_300.0, ge=20_000, le=90_000)
    inclination_deg: float = Field(71.0, ge=-90, le=90)
    declination_deg: float = Field(11.0, ge=-180, le=180)
    regional_x_nt_m: float = Field(0.0, ge=-10, le=10)
    regional_y_nt_m: float = Field(0.0, ge=-10, le=10)
    dipoles: tuple[Dipole, ...] = Field((), max_length=2000)
    ditches: tuple[Ditch, ...] = Field((), max_length=200)


class DiurnalPlan(Table):
    """The `[diurnal]` table. A period under a day packs the day's curve into a short survey."""

    range_nt: float = Field(40.0, ge=0, le=2000)
    period_s: float = Field(86_400.0, ge=60, le=1e6)
    pulsations_nt: float = Field(0.15, ge=0, le=100)
    storm_nt: float = Field(0.0, ge=0, le=2000)
    storm_at_s: float = Field(0.0, ge=0)
    storm_for_s: float = Field(600.0, ge=10, le=1e6)


class WalkPlan(Table):
    """The `[walk]` table."""

    lines: int = Field(30, ge=0, le=10_000)
    length_m: float = Field(30.0, ge=1, le=10_000)
    spacing_m: float = Field(1.0, ge=0.1, le=1000)
    bearing_deg: float = Field(0.0, ge=-360, le=360)
    zigzag: bool = True
    mark_m: float = Field(10.0, ge=1)
    pace_m_s: float = Field(1.1, ge=0.1, le=10)
    #: The pace's RMS change as a share of it, and the RMS wander off the line.
    unevenness: float = Field(0.04, ge=0, le=0.2)
    wander_m: float = Field(0.03, ge=0, le=10)
    #: The share of the lines that is walked again at the end, from the last but one backwards.
    repeat_share: float = Field(0.0, ge=0, le=0.5)
    #: The field tests that the crew does before line 1.
    tests: tuple[Literal["noise", "operator", "heading", "lag"], ...] = Field((), max_length=20)

    @model_validator(mode="after")
    def _ends(self) -> Self:
        path_m = self.lines * (self.length_m * (1 if self.zigzag else 2) + self.spacing_m + 3)
        if (1 + self.repeat_share) * path_m / self.pace_m_s > MAX_DURATION_S:
            raise ValueError("the walk would take over 48 hours; give fewer or shorter lines")
        return self


class MagnetometerPlan(Table):
    """What `[rover]` and `[base]` have in common. None takes the instrument's own figure."""

    instrument: str
    cycle_s: float | None = Field(None, ge=0.005, le=600)
    noise_nt: float = Field(0.02, ge=0, le=1000)
    #: From a reading to its last byte.
    latency_s: float | None = Field(None, ge=0, le=10)
    #: Its clock minus UTC.
    clock_offset_s: float = Field(0.0, ge=-86_400, le=86_400)


class RoverPlan(MagnetometerPlan):
    instrument: str = "km8"
    sensors: Literal[1, 2] = 2
    height_m: float = Field(0.5, ge=0.05, le=1000)
    separation_m: float = Field(0.75, ge=0.05, le=100)
    #: What the lower sensor reads too high facing N, E, S and W. The upper has 0.6 of it.
    heading_nt: Headings = (0.0, 0.0, 0.0, 0.0)
    #: What the operator adds while carrying the sensors.
    operator_nt: float = Field(0.0, ge=-1000, le=1000)
    #: Whether the written settings have the true `lag_s`, as after a lag test.
    lag_known: bool = True

    @model_validator(mode="after")
    def _errors_are_small(self) -> Self:
        if max(map(abs, self.heading_nt)) > 1000:
            raise ValueError("heading_nt must be within 1000 nT")
        return self


class BasePlan(MagnetometerPlan):
    instrument: str = "gem-gsm19"


class GnssPlan(Table):
    """The `[gnss]` table."""

    cycle_s: float = Field(0.2, ge=0.05, le=2)
    error_m: float = Field(0.01, ge=0, le=100)
    latency_s: float = Field(0.05, ge=0, le=2)
    sensor_ahead_m: float = Field(0.0, ge=-100, le=100)


class Scenario(Table):
    """A whole scenario. An instrument with no table is not simulated."""

    about: str = ""
    speed: float = Field(1.0, ge=0.01, le=MAX_SPEED)
    seed: int = Field(1, ge=0)
    #: Until the walk and the soundings are over, when not given.
    duration_s: float | None = Field(None, gt=0, le=MAX_DURATION_S)
    #: The time of day at the start; now, when not given.
    start_utc: time | None = None
    ground: GroundPlan = GroundPlan()
    diurnal: DiurnalPlan = DiurnalPlan()
    walk: WalkPlan | None = None
    rover: RoverPlan | None = None
    base: BasePlan | None = None
    gnss: GnssPlan | None = None
    soundings: SoundingPlan | None = None
    faults: tuple[Fault, ...] = Field((), max_length=1000)
    #: Laid over the settings that the simulator writes.
    settings: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _faults_have_parts(self) -> Self:
        for fault in self.faults:
            if getattr(self, fault.part, True) is None:
                raise ValueError(f"the fault '{fault.kind}' needs a [{fault.part}] table")
        return self

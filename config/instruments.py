"""The settings of instruments that stream over a serial port or a socket."""

import tomllib
from importlib.resources import files
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from config.errors import nearest_hint
from config.line_layout import LineLayout
from config.loading import merged
from config.table import Table

#: What a sensor reads too high facing north, east, south and west.
Headings = tuple[float, float, float, float]


class StreamSettings(Table):
    """A port. What is left as None takes the driver's own default."""

    driver: str
    port: str = ""
    baud: int | None = Field(None, ge=50, le=4_000_000)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    #: Real seconds with no byte after which the port is closed and opened again.
    silence_s: float = Field(10.0, ge=0.1, le=86_400)


class MagnetometerSettings(StreamSettings):
    """What the rover and the base have in common."""

    profile: str | None = None
    line: LineLayout | None = None
    cycle_s: float | None = Field(None, ge=0.01, le=3600)
    min_signal: float | None = None
    #: The instrument's clock minus UTC. It is estimated when not given.
    clock_offset_s: float | None = Field(None, ge=-86_400, le=86_400)

    @model_validator(mode="before")
    @classmethod
    def _lay_over_profile(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(name := given.get("profile"), str):
            return given
        shipped = {
            file.name.removesuffix(".toml"): file
            for file in (files("config") / "profiles").iterdir()
        }
        if name not in shipped:
            raise ValueError(f"there is no profile '{name}'; {nearest_hint(name, shipped)}")
        profile = tomllib.loads(shipped[name].read_text(encoding="utf-8"))
        if isinstance(given.get("line"), dict) and {"columns", "pattern"} & set(given["line"]):
            del profile["line"]  # A layout of the crew's own owes nothing to the example.
        return merged(profile, given)


class GradiometerSettings(MagnetometerSettings):
    """The rover: one sensor, or two above each other."""

    driver: str = "geometrics-counter"
    #: Their order on the wire. When not given, the first is the lower.
    sensors: tuple[Literal["lower", "upper"], ...] | None = None
    separation_m: float = Field(0.75, gt=0, le=100)
    height_m: float = Field(0.5, ge=0, le=1000)
    #: How long before its time stamp a reading was really taken.
    lag_s: float = Field(0.0, ge=-10, le=10)
    heading_nt: Headings = (0.0, 0.0, 0.0, 0.0)
    heading_nt_m: Headings = (0.0, 0.0, 0.0, 0.0)
    use_field_tests: bool = True
    spike_nt: float = Field(20.0, gt=0)

    @field_validator("sensors")
    @classmethod
    def _has_a_lower(cls, sensors: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if sensors is not None and sorted(sensors) not in (["lower"], ["lower", "upper"]):
            raise ValueError('give ["lower"], ["lower", "upper"] or ["upper", "lower"]')
        return sensors


class BaseSettings(MagnetometerSettings):
    """The base station."""

    driver: str = "gem-gsm19"
    silence_s: float = Field(120.0, ge=0.1, le=86_400)
    #: The first good base reading, to the whole nT, when not given.
    datum_nt: float | None = Field(None, ge=0, le=200_000)
    #: Five of the base's own intervals, and at least 30 s, when not given.
    max_gap_s: float | None = Field(None, gt=0, le=86_400)
    despike: bool = True
    spike_nt: float = Field(1.0, gt=0)
    #: The main field at the site, for a base that must be tuned or that reports a vector.
    field_nt: float | None = Field(None, ge=10_000, le=120_000)
    inclination_deg: float | None = Field(None, ge=-90, le=90)
    declination_deg: float = Field(0.0, ge=-180, le=180)


class GnssSettings(StreamSettings):
    """The GNSS receiver, and where the sensors are from its antenna."""

    driver: str = "nmea"
    sensor_ahead_m: float = Field(0.0, ge=-100, le=100)
    sensor_right_m: float = Field(0.0, ge=-100, le=100)
    max_gap_s: float = Field(3.0, gt=0, le=600)
    max_hdop: float = Field(5.0, gt=0)
    max_error_m: float = Field(5.0, gt=0)


class ButtonSettings(StreamSettings):
    """A hand switch, keypad or script that sends the terminal's commands as lines of text."""

    driver: str = "text"
    silence_s: float = Field(86_400.0, ge=0.1, le=86_400)

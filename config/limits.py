"""The limits that alarms and field tests are judged by. They follow no standard."""

from pydantic import Field

from config.table import Table


class Limits(Table):
    """The `[limits]` table."""

    silent_s: float = Field(2.0, gt=0)
    noise_nt: float = Field(0.3, gt=0)
    spikes_per_minute: int = Field(3, ge=1)
    bad_lines_per_minute: int = Field(5, ge=1)
    base_age_s: float = Field(20.0, gt=0)
    chord_nt: float = Field(3.0, gt=0)
    chord_s: float = Field(60.0, gt=0, le=3600)
    #: A base that stays off its chord for this long is taken to be in a storm.
    storm_s: float = Field(180.0, gt=0)
    heading_nt: float = Field(1.0, gt=0)
    operator_nt: float = Field(1.0, gt=0)
    lag_s: float = Field(1.0, gt=0)
    off_line_share: float = Field(0.2, gt=0)
    step_m: float = Field(0.25, gt=0)
    repeat_share: float = Field(0.05, ge=0, le=1)
    clock_s: float = Field(5.0, gt=0)
    disk_mb: float = Field(500.0, ge=0)
    #: How long each stand of a field test lasts.
    test_stand_s: float = Field(10.0, ge=1, le=600)

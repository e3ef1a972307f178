"""The settings of loop and pulse soundings."""

from pydantic import Field

from config.table import Table


class LoopSettings(Table):
    """The `[loop]` table."""

    driver: str = "keysight-e4980"
    resource: str
    radius_m: float = Field(25.0, gt=0)
    turns: int = Field(1, ge=1)
    height_m: float = Field(0.05, ge=0)
    wire_diameter_mm: float = Field(1.8, gt=0)


class PulseSettings(Table):
    """The `[pulse]` table."""

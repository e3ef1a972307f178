"""What an interpretation takes from a survey: sound readings, and the main field's direction."""

from dataclasses import dataclass

import numpy as np

from processing.magnetics.mapping.pipeline import field_direction_deg
from processing.magnetics.mapping.points import Points
from processing.magnetics.mapping.recipe import Recipe
from processing.magnetics.mapping.selection import has_base, on_map, select
from processing.magnetics.readings import MagReadings

_last_direction: dict[object, tuple[float, float] | None] = {}


@dataclass(frozen=True, kw_only=True)
class Site:
    """The readings that a map would use, before any cleaning, and a sentence on which they are."""

    readings: MagReadings
    points: Points
    summary: str

    @classmethod
    def of(cls, readings: MagReadings) -> "Site":
        readings = on_map(readings)
        chosen = select(readings, np.zeros(len(readings), dtype=np.int64), Recipe(), "field")
        return cls(readings=readings, points=chosen.points, summary=chosen.summary)

    @property
    def warnings(self) -> list[str]:
        # A table of anomalies has no times, and was corrected before it was written.
        if has_base(self.readings) or np.isnan(self.readings.time_s).all():
            return []
        return ["The readings are not corrected for the diurnal variation."]

    def direction_deg(self) -> tuple[float, float] | None:
        """Return the IGRF's inclination, and its declination from the y axis, if they are known."""
        first = self.points.row[0]
        key = (
            self.readings.crs,
            self.points.x_m[0],
            self.points.y_m[0],
            str(self.readings.time_s[first]),
        )
        # The look-up takes a fifth of a second, and the QC page asks again for every line.
        if (found := _last_direction.get(key)) is None:
            found = field_direction_deg(self.readings, self.points, Recipe())
            _last_direction.clear()
            _last_direction[key] = found
        return found

"""What an interpretation takes from a survey: its sound readings and the main field's direction."""

from functools import lru_cache

import numpy as np

from config.flags import BAD_VALUE, SET_ASIDE, Flag
from processing.magnetics.readings import Floats, MagReadings

_DAY_S = 86_400
# Files that give no date have their times in 1970.
_UNDATED_S = 365 * _DAY_S


def usable_field(readings: MagReadings) -> tuple[MagReadings, Floats, list[str]]:
    """Return the readings fit to interpret, their field (corrected if it can be), and warnings."""
    sound = (readings.flags & (BAD_VALUE | SET_ASIDE | Flag.POOR_FIX)) == 0
    sound &= np.isfinite(readings.x_m + readings.y_m + readings.field_nt)
    corrected = sound & np.isfinite(readings.corrected_nt)
    if corrected.sum() >= sound.sum() / 2:
        return readings.take(corrected), readings.corrected_nt[corrected], []
    warning = "The readings are not corrected for the diurnal variation."
    return readings.take(sound), readings.field_nt[sound], [warning]


def field_on_map(readings: MagReadings) -> tuple[float, float] | None:
    """Return the inclination, and the declination from the map's y axis; None if not known."""
    known = np.isfinite(readings.latitude + readings.longitude) & (readings.time_s > _UNDATED_S)
    if readings.crs is None or not known.any():
        return None
    row = np.flatnonzero(known)[0]
    place = (round(float(each[row]), 2) for each in (readings.latitude, readings.longitude))
    return _direction(readings.crs, *place, int(readings.time_s[row] // _DAY_S))


@lru_cache(maxsize=16)
def _direction(crs: str, latitude: float, longitude: float, day: int) -> tuple[float, float]:
    from processing.magnetics.frame import MapFrame
    from processing.magnetics.igrf import main_field

    field = main_field(latitude=latitude, longitude=longitude, time_s=day * _DAY_S)
    turn_deg = MapFrame(crs).convergence_deg(latitude=latitude, longitude=longitude)
    return field.inclination_deg, field.declination_deg - turn_deg

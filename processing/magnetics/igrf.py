"""The main field at a place and date, from the International Geomagnetic Reference Field."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from config.errors import InputError
from processing.magnetics.readings import Floats

_FIRST, _LAST = datetime(1900, 1, 1, tzinfo=UTC), datetime(2030, 1, 1, tzinfo=UTC)
# The model's last epoch is used for this long after it: the field turns about 0.1° a year.
_GRACE_S = 10 * 365.25 * 86400


@dataclass(frozen=True, kw_only=True)
class MainField:
    """Inclination is positive downward, and declination east of true north."""

    total_nt: float
    inclination_deg: float
    declination_deg: float


def direction(*, inclination_deg: float, declination_deg: float) -> Floats:
    """Return the unit vector as east, north, up."""
    dip, bearing = math.radians(inclination_deg), math.radians(declination_deg)
    level = math.cos(dip)
    return np.array([level * math.sin(bearing), level * math.cos(bearing), -math.sin(dip)])


def _components_nt(latitude: Floats, longitude: Floats, time_s: float, height_m: float) -> Floats:
    if not _FIRST.timestamp() <= time_s <= _LAST.timestamp() + _GRACE_S:
        raise InputError("the reference field covers the years 1900 to 2039; check the date.")
    if not (np.all(np.abs(latitude) <= 90) and np.all(np.abs(longitude) <= 360)):
        raise InputError("the reference field needs a latitude and longitude in degrees.")
    import ppigrf

    date = _FIRST + (_LAST - _FIRST) * min(
        (time_s - _FIRST.timestamp()) / (_LAST - _FIRST).total_seconds(), 1.0
    )
    # East is undefined at a pole.
    off_pole = np.clip(latitude, -89.999, 89.999)
    east_north_up = ppigrf.igrf(longitude, off_pole, height_m / 1000, date.replace(tzinfo=None))
    return np.asarray(east_north_up, dtype=np.float64)[:, 0]


def main_field(
    *, latitude: float, longitude: float, time_s: float, height_m: float = 0.0
) -> MainField:
    """Return the field at one place. `time_s` counts seconds from 1970-01-01 UTC."""
    east, north, up = _components_nt(np.array([latitude]), np.array([longitude]), time_s, height_m)
    level = math.hypot(east[0], north[0])
    return MainField(
        total_nt=math.hypot(level, up[0]),
        inclination_deg=math.degrees(math.atan2(-up[0], level)),
        declination_deg=math.degrees(math.atan2(east[0], north[0])),
    )


def total_field_nt(*, latitude: Floats, longitude: Floats, time_s: float) -> Floats:
    """Return the strength at sea level at many places in one survey, at the cost of a few.

    The model is smooth, so it is computed on a mesh over the places and interpolated.
    """
    from scipy.ndimage import map_coordinates

    nodes = 9
    unwrapped = (longitude - longitude[0] + 180) % 360 - 180 + longitude[0]
    axes, indices = [], []
    for degrees in (latitude, unwrapped):
        low, span = degrees.min(), np.ptp(degrees)
        axes.append(np.linspace(low, low + span, nodes))
        indices.append((degrees - low) * ((nodes - 1) / (span or 1.0)))
    mesh = np.meshgrid(*axes, indexing="ij")
    strength = np.linalg.norm(_components_nt(mesh[0], mesh[1] % 360, time_s, 0.0), axis=0)
    found: Floats = map_coordinates(strength, indices, order=1, mode="nearest")
    return found

"""Latitude and longitude to metres on a map, and back."""

from typing import TypeVar

from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import CRSError

from config.errors import InputError
from processing.magnetics.readings import Floats

Values = TypeVar("Values", float, Floats)


def utm_crs(*, latitude: float, longitude: float) -> str:
    """Return the WGS 84 UTM zone that holds a point, such as `EPSG:32637`."""
    zone = int((longitude + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


class MapFrame:
    """A projected coordinate system in metres."""

    def __init__(self, crs: str) -> None:
        try:
            self._system = CRS.from_user_input(crs)
        except CRSError:
            raise InputError(f"'{crs}' is no known CRS; give one such as EPSG:32637.") from None
        if not self._system.is_projected or self._system.axis_info[0].unit_name != "metre":
            raise InputError(f"'{crs}' is not a map in metres; give one such as EPSG:32637.")
        self.crs = crs
        self._transformer = Transformer.from_crs("EPSG:4326", self._system, always_xy=True)

    def to_metres(self, *, latitude: Values, longitude: Values) -> tuple[Values, Values]:
        """Return easting and northing."""
        x_m, y_m = self._transformer.transform(longitude, latitude)
        return x_m, y_m

    def to_degrees(self, *, x_m: Values, y_m: Values) -> tuple[Values, Values]:
        """Return latitude and longitude."""
        longitude, latitude = self._transformer.transform(x_m, y_m, direction="INVERSE")
        return latitude, longitude

    def convergence_deg(self, *, latitude: float, longitude: float) -> float:
        """Return the angle to add to a bearing on the map to get one from true north."""
        return float(Proj(self._system).get_factors(longitude, latitude).meridian_convergence)

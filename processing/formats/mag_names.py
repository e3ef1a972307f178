"""The names that the columns of a magnetic table go by."""

import re

from processing.formats.cells import split_line
from processing.formats.table import Names, find_header


def _names(plain: str, *patterns: str) -> list[str | re.Pattern[str]]:
    return [*plain.split(), *map(re.compile, patterns)]


_NOT_RAW = (
    r"(?!.*\b(?:base|igrf|mean|cor\w*|diurnal|err\w*|sigma|std|noise|grad\w*|id|name|notes?)\b)"
    r"(?!.*\b(?:suscep|perm|declin|inclin|heading|bearing|azimuth)\w*)"
)
_OTHER_CLOCK = r"(?!.*\b(?:base|diff|zone|elapsed|cycle|lag)\b)"

#: Keys are matched in this order, and each column is taken once.
MAG_NAMES: Names = {
    "stamp": _names("datetime timestamp utcdatetime datetimeutc isotime fechahora датавремя"),
    "time": _names(
        "utc gpstime timeofday localtime hhmmss clock hora heure zeit uhrzeit ora время t_s epoch",
        _OTHER_CLOCK + r".*\b(?:date ?)?time(?:stamp)?\b.*",
    ),
    "date": _names("fecha datum data jour дата", _OTHER_CLOCK + r".*\bdate\b.*"),
    "year": _names("yyyy yr"),
    "month": _names("mon mo"),
    "day": _names("dd"),
    "doy": _names("dayofyear julianday jday"),
    "hour": _names("hours hh hr"),
    "minute": _names("minutes min"),
    "second": _names("seconds sec ss"),
    "gradient": _names(
        "gradient_nt_m grad vrt_grad vertgrad verticalgradient vg dbdz dtdz dfdz nT/m градиент",
        r"(?!.*\b(?:hor|hrz|horiz\w*)\b).*\bgrad(?:ient)?\b.*",
    ),
    "upper": _names("upper_nt top_rdg top верхний", r".*\b(?:upper|top)\b.*"),
    "lower": _names("lower_nt bottom_rdg bottom нижний", r".*\b(?:lower|bottom|bot)\b.*"),
    "sensor1": _names("reading_1 mag1 field1 tmi1 rdg1 f1 t1 b1 left_rdg front_rdg"),
    "sensor2": _names("reading_2 mag2 field2 tmi2 rdg2 f2 t2 b2 right_rdg rear_rdg"),
    "field": _names(
        "field_nt totalfield tmi magfield magneticfield mag rawmag magraw totalintensity tf tmf "
        "btotal btot ftotal ftot nT reading rdg intensity gammas gamma f b campo campototal champ "
        "champtotal feld totalfeld magnetfeld поле нТл dt_nt anomaly",
        _NOT_RAW + r".*(?:field|\btmi\b|\bmag\b|\bmagnetic\b|\bmagnetometer\b).*",
        _NOT_RAW + r".*\b(?:nt|нтл)",
    ),
    "base": _names("base_nt basemag basefield"),
    "corrected": _names("corrected_nt cor-nT", r".*\bcorr(?:ected)?\b.*"),
    "north_south": _names("ns latdir lathem lathemisphere"),
    "east_west": _names("ew londir longdir lonhem lonhemisphere"),
    "latitude": _names(
        "lat gpslat latitud breite широта", r"(?!.*base).*\b(?:gps)?lat(?:itude)?\b.*"
    ),
    "longitude": _names(
        "lon long lng gpslon gpslong longitud laenge länge долгота",
        r"(?!.*base).*\b(?:gps)?(?:lon|long|lng|longitude)\b.*",
    ),
    "x": _names(
        "x_m easting east utme utmx xutm rechtswert este e х",
        r".*\b(?:easting|x (?:coord|pos)\w*)\b.*",
    ),
    "y": _names(
        "y_m northing north utmn utmy yutm hochwert norte n у",
        r".*\b(?:northing|y (?:coord|pos)\w*)\b.*",
    ),
    "line": _names("lineno linenumber lineid linename profile traverse linea ligne profil профиль"),
    "station": _names("stn sta stationid point punkt estacion пикет"),
    "sq": _names("signalquality"),
    "flags": [],
}

#: The keys of magnetic values; the first that a table has is its field.
VALUES = ("lower", "field", "sensor1", "sensor2", "upper", "corrected", "base", "gradient")


def has_headings(top: list[str]) -> bool:
    """Say whether a file has a row of column names, as a table has and a dump has not."""
    header = find_header(top, MAG_NAMES)
    if header is None or len(header.found) < 2:
        return False
    below = [line for line in top[header.row + 1 : header.row + 12] if line.strip()]
    return any(len(split_line(line, header.separator)) == len(header.headings) for line in below)

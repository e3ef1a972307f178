"""The facts about a magnetic file that `geodaq inspect` prints."""

from typing import Any

import numpy as np

from config.flags import BAD_VALUE, Flag
from processing.formats.magfile import MagFile
from processing.formats.times import iso_time
from processing.magnetics.readings import Floats


def _range(values: Floats, decimals: int) -> dict[str, float] | None:
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    figures = np.round(np.percentile(known, [0, 50, 100]), decimals).tolist()
    return dict(zip(("min", "median", "max"), figures, strict=True))


def summarise(file: MagFile) -> dict[str, Any]:
    """Return the facts. Counts take in flagged readings; the ranges of the field leave them out."""
    readings = file.readings
    start, end = map(iso_time, file.span_s) if file.span_s else (None, None)
    steps_s = np.diff(np.unique(readings.time_s[np.isfinite(readings.time_s)]))
    sound = readings.flags & BAD_VALUE == 0
    upper = readings.flags & Flag.UPPER_BAD == 0
    counts = {
        name.lower(): np.count_nonzero(readings.flags & f) for name, f in Flag.__members__.items()
    }
    return {
        "format": file.format,
        "kind": "track" if file.format == "nmea" else "base" if file.is_base else "rover",
        "readings": len(readings),
        "start": start,
        "end": end,
        "date_from": file.date_source if start else None,
        "step_s": round(float(np.median(steps_s)), 4) if len(steps_s) else None,
        "gps_offset_s": file.gps_offset_s,
        "field_nt": _range(readings.field_nt[sound], 3),
        "upper_nt": _range(readings.upper_nt[upper], 3),
        "gradient_nt_m": _range(readings.gradient_nt_m[sound & upper], 3),
        "corrected_nt": _range(readings.corrected_nt[sound], 3),
        "latitude": _range(readings.latitude, 7),
        "longitude": _range(readings.longitude, 7),
        "x_m": _range(readings.x_m, 2),
        "y_m": _range(readings.y_m, 2),
        "crs": readings.crs,
        "lines": len(set(readings.line.tolist()) - {""}),
        "flags": {name: int(count) for name, count in counts.items() if count},
        "rejected": len(file.rejected),
        "rejected_rows": [row._asdict() for row in file.rejected],
        "warnings": file.warnings,
    }

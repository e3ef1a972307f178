"""Magnetic readings as columns: what survey files and instrument files are read into."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class MagReadings:
    """Equal-length columns, one row a reading. A value that cannot be had is NaN.

    `time_s` counts seconds from 1970-01-01 UTC. `field_nt` is the lower or only sensor, and the
    gradient is (lower − upper) / separation. `x_m` and `y_m` are easting and northing in `crs`,
    or a taped grid's own axes where `crs` is None. `line` is "" off a line. `flags` holds the
    bits of `config.flags.Flag`.
    """

    time_s: Floats
    field_nt: Floats
    upper_nt: Floats
    gradient_nt_m: Floats
    base_nt: Floats
    corrected_nt: Floats
    latitude: Floats
    longitude: Floats
    x_m: Floats
    y_m: Floats
    line: NDArray[np.object_]
    flags: NDArray[np.int64]
    crs: str | None = None

    @classmethod
    def of(cls, field_nt: ArrayLike, *, crs: str | None = None, **given: ArrayLike) -> Self:
        """Build from the columns that are known; the others are left empty."""
        field = np.asarray(field_nt, dtype=np.float64)
        blanks = {"line": ("", object), "flags": (0, np.int64)}
        columns: dict[str, Any] = {"field_nt": field}
        for name in _COLUMNS:
            blank, dtype = blanks.get(name, (np.nan, np.float64))
            if name in given:
                columns[name] = np.asarray(given.pop(name), dtype=dtype)
            elif name not in columns:
                columns[name] = np.full(field.shape, blank, dtype=dtype)
            if columns[name].shape != field.shape:
                raise ValueError(f"{name} has {columns[name].size} rows, field_nt {field.size}")
        if given:
            raise TypeError(f"no such column: {', '.join(given)}")
        return cls(crs=crs, **columns)

    def __len__(self) -> int:
        return len(self.field_nt)

    def take(self, rows: NDArray[Any] | slice) -> Self:
        """Return the rows that a mask, a list of indices or a slice picks."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})


_COLUMNS = tuple(field.name for field in fields(MagReadings) if field.name != "crs")

"""The fields and positions of a magnetic table, in our units and with our signs."""

import numpy as np

from processing.formats import cells, judging, places
from processing.formats.mag_names import VALUES
from processing.formats.magfile import Source
from processing.formats.table import Table, words
from processing.magnetics.readings import Floats

_FIELD_UNITS = {"pt": 1e-3, "ut": 1e3, "mt": 1e6, "t": 1e9}
_LENGTH_UNITS = {"km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
_GRADIENT_UNITS = {"pt m": 1e-3, "nt ft": 1 / 0.3048, "nt cm": 100.0}
_NO_VALUE = ("", "*", "-", "nan", "na", "n/a", "null", "none")


def _scaled(table: Table, key: str, factors: dict[str, float]) -> Floats:
    values, unit = table.numbers(key), table.unit(key)
    # T also stands for the total field itself.
    if unit == "t" and judging.in_range(values).any():
        return values
    return values * factors.get(unit, 1.0)


def field_columns(source: Source, table: Table, *, ours: bool) -> dict[str, Floats]:
    """Return the magnetic columns, having rejected the rows whose field is not a number."""
    main = next(key for key in VALUES if key in table)
    values = {
        key: _scaled(table, key, _GRADIENT_UNITS if key == "gradient" else _FIELD_UNITS)
        for key in VALUES
        if key in table
    }
    unread = np.flatnonzero(np.isnan(values[main]))
    wrong = np.zeros(len(table), dtype=bool)
    wrong[unread] = ~np.isin(np.strings.lower(cells.as_texts(table.raw[main][unread])), _NO_VALUE)
    # A row with nothing in any other column either is a remark, not a reading.
    filled = sum(np.strings.str_len(column[unread]).clip(max=1) for column in table.raw.values())
    wrong[unread[np.asarray(filled) < min(2, len(table.columns))]] = True
    table.reject(wrong, main)
    values = {key: column[~wrong] for key, column in values.items()}
    lower, upper = values[main], values.get("upper") if main != "upper" else None
    if main == "gradient":
        lower = np.full(len(table), np.nan)
    elif main == "sensor1" and "sensor2" in values:
        lower, upper = judging.two_sensors(source, lower, values["sensor2"])
    columns = {"field_nt": lower.copy()} | ({} if upper is None else {"upper_nt": upper})
    if "base" in values and main != "base":
        columns["base_nt"] = values["base"]
    if "corrected" in values and (ours or _is_corrected_field(table, lower, values["corrected"])):
        columns["corrected_nt"] = values["corrected"]
    if (gradient := values.get("gradient")) is not None:
        agreement = np.nansum(np.sign(gradient * (lower - upper))) if upper is not None else 0
        if agreement < 0 and not ours:
            source.notes.append("The file's gradient is upper minus lower; its sign was turned.")
            gradient = -gradient
        columns["gradient_nt_m"] = gradient
    return columns


def _is_corrected_field(table: Table, field_nt: Floats, values: Floats) -> bool:
    """Tell a corrected field from a column that holds only the correction, or only zeros."""
    values[values == 0] = np.nan if not np.nanmax(np.abs(np.append(values, 0))) else 0
    apart = np.abs(values - field_nt)
    named = words(table.heading("corrected")) == "corrected nt"
    return named or bool((apart < 5000).sum() > np.isfinite(apart).sum() / 2)


def _degrees(source: Source, table: Table) -> dict[str, Floats]:
    columns = {key: table.numbers(key) for key in ("latitude", "longitude") if key in table}
    sizes = np.array([np.median(np.nan_to_num(np.abs(values))) for values in columns.values()])
    if len(sizes) == 2 and (sizes > (180, 360)).any() and (sizes < (9000, 18_000)).all():
        source.notes.append("Latitude and longitude were read as degrees and minutes, ddmm.mmm.")
        for key, values in columns.items():
            whole, minutes = np.divmod(np.abs(values), 100)
            columns[key] = np.where(minutes < 60, np.sign(values) * (whole + minutes / 60), np.nan)
    for key, degrees in columns.items():
        spelled = np.isnan(degrees)
        degrees[spelled] = cells.each_distinct(table.raw[key][spelled], places.parse_degrees)
        side, negative = ("north_south", "S") if key == "latitude" else ("east_west", "W")
        if side in table:
            turned = np.strings.startswith(np.strings.upper(table.columns[side]), negative)
            degrees[turned] = -np.abs(degrees[turned])
    return columns


def position_columns(source: Source, table: Table) -> dict[str, Floats]:
    for pair in (("latitude", "longitude"), ("x", "y")):
        if (pair[0] in table) != (pair[1] in table):
            has, lacks = pair if pair[0] in table else pair[::-1]
            source.notes.append(f"There is a column for {has} but none for {lacks}.")
    columns = _degrees(source, table)
    metres = {f"{key}_m": _scaled(table, key, _LENGTH_UNITS) for key in ("x", "y") if key in table}
    in_metres = any(
        table.unit(key) not in ("", "deg", "degrees") for key in ("x", "y") if key in table
    )
    if (
        len(metres) == 2
        and not columns
        and not in_metres
        and places.look_like_degrees(metres["y_m"], metres["x_m"])
    ):
        source.notes.append("X and Y hold degrees, and were taken as longitude and latitude.")
        return {"latitude": metres["y_m"], "longitude": metres["x_m"]}
    return columns | metres

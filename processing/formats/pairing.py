"""Put rover and base files on one time line: missing dates, time zones and clock offsets."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from processing.formats import gem, times
from processing.formats.magfile import Dating, MagFile
from processing.formats.times import DAY_S
from processing.formats.zones import local_zone, offset_text
from processing.magnetics.correction import LONGEST_GAP_S
from processing.magnetics.readings import Floats

_HOUR_S = 3600.0
_DATELESS = (Dating.NONE, Dating.WRONG_CLOCK)


class Paired(NamedTuple):
    rovers: list[MagFile]
    bases: list[MagFile]
    notes: list[str]


def _times_s(files: Sequence[MagFile]) -> Floats:
    """Return the files' times in order, thinned to one in ten seconds."""
    time_s = np.concatenate([file.readings.time_s for file in files])
    time_s = np.sort(time_s[np.isfinite(time_s)])
    steps = np.diff(time_s // 10) > 0
    thinned: Floats = time_s[np.append(True, steps) | np.append(steps, True)]
    return thinned


def _covered(rover_s: Floats, base_s: Floats) -> float:
    """Return the share of the rover's times that lie within a stretch of the base's."""
    after = np.searchsorted(base_s, rover_s).clip(0, len(base_s) - 1)
    inside = (rover_s >= base_s[0]) & (rover_s <= base_s[-1])
    bridged = base_s[after] - base_s[(after - 1).clip(0)] <= LONGEST_GAP_S
    return float(np.mean(inside & (bridged | (base_s[after] == rover_s))))


def _local_zone(file: MagFile) -> tuple[str, float] | None:
    if not (file.place and file.span_s):
        return None
    return local_zone(latitude=file.place[0], longitude=file.place[1], time_s=file.span_s[0])


def _with_year(file: MagFile, partners: Sequence[MagFile]) -> MagFile:
    dated = [p for p in partners if p.dating.rank < Dating.FOLDER.rank]
    if file.dating not in (Dating.NO_YEAR, Dating.FOLDER) or not dated:
        return file
    start_s = _times_s(dated)[0]
    years = [times.day_of(start_s).year + step for step in (0, -1, 1)]
    choices = [file.in_year(year, Dating.PARTNER) for year in years]
    return min(choices, key=lambda choice: abs(_times_s([choice])[0] - start_s))


def _with_date(file: MagFile, partners: Sequence[MagFile], dating: Dating) -> MagFile:
    """Move a file that has no date to the one day on which it meets its partners."""
    own_s, partner_s = _times_s([file]), _times_s(partners)
    days = np.unique(partner_s // DAY_S) - own_s[0] // DAY_S
    days = np.union1d(days, days - 1)
    moved_s = (own_s + day * DAY_S for day in days)
    shares = np.array([max(_covered(s, partner_s), _covered(partner_s, s)) for s in moved_s])
    fitting = days[shares > shares.max() / 10]
    if len(fitting) > 1:
        one, other = (times.day_of(own_s[0] + day * DAY_S) for day in fitting[:2])
        raise InputError(
            f"{file.path} has no date to trust, and fits {partners[0].path} on {one} as well as "
            f"on {other}; give --date."
        )
    nearest = np.round((np.median(partner_s) - np.median(own_s)) / DAY_S)
    return file.moved(float(fitting[0] if len(fitting) else nearest) * DAY_S, dating=dating)


def _with_dates(files: list[MagFile], partners: Sequence[MagFile]) -> list[MagFile]:
    if not (dated := [partner for partner in partners if partner.dating not in _DATELESS]):
        return files
    dating = Dating.PARTNER if dated[0].dated else Dating.NO_YEAR
    return [_with_date(f, dated, dating) if f.dating in _DATELESS else f for f in files]


def _aligned(
    rovers: Sequence[MagFile], bases: Sequence[MagFile], zone_s: float, offset_s: float = 0.0
) -> Paired:
    """Line the files up. Those that state no zone are on `zone_s`."""
    # The offset goes to the side whose clock is less sure.
    rover_is_sure = rovers[0].zone_s is not None and bases[0].zone_s is None
    rover_s, base_s = (0.0, -offset_s) if rover_is_sure else (offset_s, 0.0)
    rovers = [_with_year(f, bases).moved(rover_s - zone_s * (f.zone_s is None)) for f in rovers]
    bases = [_with_year(f, rovers).moved(base_s - zone_s * (f.zone_s is None)) for f in bases]
    if all(file.dating in _DATELESS for file in (*rovers, *bases)):
        # With no date at all, only the time of day can count.
        return Paired([_with_date(rover, bases, Dating.NONE) for rover in rovers], bases, [])
    rovers = _with_dates(rovers, bases)
    return Paired(rovers, _with_dates(bases, rovers), [])


def _share(paired: Paired) -> float:
    return _covered(_times_s(paired.rovers), _times_s(paired.bases))


def _zone_text(zone_s: float) -> str:
    return f"UTC{offset_text(zone_s)}" if zone_s else "UTC"


def _by_gps(rovers: Sequence[MagFile], bases: Sequence[MagFile]) -> Paired:
    """The rover is on GPS time and the base on the crew's watch: find what that showed."""
    as_utc = _aligned(rovers, bases, 0.0)
    name, local_s = _local_zone(as_utc.rovers[0]) or ("", 0.0)
    guesses = [(local_s, f"local time in {name}"), (0.0, "GPS time")]
    # A rover's clock that is near UTC or local time was set by the same watch.
    for zone_s in (0.0, local_s, *(local_s + np.array([-2, -1, 1, 2]) * _HOUR_S / 2).tolist()):
        if abs(math.remainder((rovers[0].gps_offset_s or 0.0) + zone_s, DAY_S)) < 600:
            guesses.insert(0, (zone_s, "like the rover's own"))
    tried = [(_aligned(rovers, bases, zone_s), zone_s, why) for zone_s, why in guesses]
    paired, zone_s, why = max(tried, key=lambda trial: round(_share(trial[0]), 1))
    if not _share(paired):
        return as_utc
    note = (
        f"The base states no time zone. Its clock was taken as {_zone_text(zone_s)}, {why}; if it "
        f"was on another, give that, as in --clock-offset {offset_text(zone_s + _HOUR_S)}."
    )
    return paired._replace(notes=[note])


def _by_option(
    rovers: Sequence[MagFile], bases: Sequence[MagFile], zone_s: float, offset_s: float
) -> Paired:
    paired = _aligned(rovers, bases, zone_s, offset_s)
    note = f"The base's clock was taken as {offset_text(offset_s)} from the rover's."
    if (gps_offset_s := rovers[0].gps_offset_s) and not _share(paired):
        other = _aligned(rovers, bases, zone_s, offset_s - gps_offset_s)
        if _share(other):
            paired = other
            note = "--clock-offset fits the rover's own clock, not GPS time, and was added to that."
    return paired._replace(notes=[note])


def _zone_doubt(paired: Paired, zone_s: float) -> list[str]:
    """Warn where only one side states a zone: an observatory's day overlaps at any offset."""
    rover, base = paired.rovers[0], paired.bases[0]
    # A GEM base is set from its rover, by cable.
    if (rover.zone_s is None) == (base.zone_s is None) or rover.format == base.format == gem.FORMAT:
        return []
    silent = rover if rover.zone_s is None else base
    name, local_s = _local_zone(rover) or _local_zone(base) or ("", zone_s)
    cure = "if it was on another time, give --clock-offset"
    if local_s != zone_s:
        offset_s = (local_s - zone_s) * (1 if silent is base else -1)
        cure = f"if it was on local time ({name}), give --clock-offset {offset_text(offset_s)}"
    taken = f"was taken as {_zone_text(zone_s)}, like its partner"
    return [f"{silent.path.name} states no time zone and {taken}; {cure}."]


def require_times(file: MagFile) -> None:
    if not file.span_s:
        raise InputError(
            f"{file.path} has no times, which a correction needs; export it with its time column."
        )


def pair(
    rovers: Sequence[MagFile], bases: Sequence[MagFile], clock_offset_s: float | None = None
) -> Paired:
    """Return the files on one time line. `clock_offset_s` is the base's clock less the rover's."""
    for file in (*rovers, *bases):
        require_times(file)
    bare = [file for file in (*bases, *rovers) if file.dating is Dating.NONE]
    if bare and len(bases) > 1 and (len(rovers) > 1 or len(bare) > 1):
        raise InputError(
            f"{bare[0].path} has no date, so its partner is unknown; give --date, or put the "
            "date in its name, as in base_2025-06-14.txt."
        )
    zone_s = next((file.zone_s for file in (*rovers, *bases) if file.zone_s is not None), 0.0)
    if clock_offset_s is not None:
        return _by_option(rovers, bases, zone_s, clock_offset_s)
    if rovers[0].gps_offset_s is not None and all(base.zone_s is None for base in bases):
        return _by_gps(rovers, bases)
    paired = _aligned(rovers, bases, zone_s)
    return paired._replace(notes=_zone_doubt(paired, zone_s))


def _span_text(files: Sequence[MagFile]) -> str:
    spans = [file.span_s for file in files if file.span_s]
    start, end = (
        times.iso_time(round(t)).replace("T", " ")[:-1]
        for t in (min(spans)[0], max(s[1] for s in spans))
    )
    if not files[0].dated:
        return f"{start[11:]} to {end[11:]}"
    return f"{start} to {end[11:] if start[:10] == end[:10] else end}"


def likely_offset_s(rover: MagFile, bases: Sequence[MagFile]) -> float:
    """Return the roundest offset that brings most of the rover within the base's record."""
    rover_s, base_s = _times_s([rover]), _times_s(bases)
    middle_s = float(np.median(rover_s))
    nearest_s = base_s[np.argmin(np.abs(base_s - middle_s))]
    stretch_s = base_s[np.abs(base_s - nearest_s) < DAY_S / 2]
    centring_s = float(stretch_s[0] + stretch_s[-1] - rover_s[0] - rover_s[-1]) / 2
    _, zone_s = _local_zone(rover) or ("", 0.0)
    hours_s = (round(centring_s / _HOUR_S) + np.array([0, -1, 1])) * _HOUR_S
    choices_s = [round(centring_s / DAY_S) * DAY_S, -zone_s, zone_s, *hours_s.tolist()]
    choices_s += [round(centring_s / size_s) * size_s for size_s in (1800.0, 60.0, 1.0)]
    shares = [_covered(rover_s + offset_s, base_s) for offset_s in choices_s]
    return next(s for s, share in zip(choices_s, shares, strict=True) if share >= 0.9 * max(shares))


def no_overlap(rover: MagFile, bases: Sequence[MagFile], given_s: float | None) -> InputError:
    """Return the refusal of a rover that the base does not reach, with the likely cure."""
    more_s = likely_offset_s(rover, bases)
    option = f"--clock-offset {offset_text(more_s + (given_s or 0.0))}"
    cure = f"if their clocks differ, the likely offset is {more_s:+.0f} s, so give {option}"
    if more_s == 0:
        cure = "the base has a gap there, so give another base, or bridge it with --max-gap"
    elif abs(more_s) >= DAY_S:
        named = any(file.dating is Dating.NAME for file in (rover, *bases))
        cure = f"give the base of that day, or, if a date is wrong, {'--date or ' * named}{option}"
    names = ", ".join(str(base.path) for base in bases)
    return InputError(
        f"{rover.path} ({_span_text([rover])}) and the base {names} ({_span_text(bases)}) do not "
        f"overlap; {cure}."
    )

"""The steps of a merge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.flags import Flag
from daq.merge import filling, levels
from daq.merge.parts import Part, give_labels, without_copies
from processing.formats import pairing
from processing.formats.cells import counted
from processing.formats.corrected import correct_with_bases
from processing.magnetics import correction
from processing.magnetics.correction import Rule
from processing.magnetics.frame import MapFrame
from processing.magnetics.readings import Floats, MagReadings


@dataclass(frozen=True)
class Merged:
    parts: list[Part]
    readings: MagReadings
    heading_nt: Floats
    base: MagReadings
    datum_nt: float | None
    notes: list[str]


def merge(
    inputs: Sequence[Part],
    *,
    datum_nt: float | None = None,
    clock_offset_s: float | None = None,
    level: bool = False,
) -> Merged:
    """Final corrections stand, and the others are made. The inputs are changed on the way."""
    Rule(datum_nt=datum_nt)
    notes: list[str] = []
    inputs = without_copies(inputs, notes)
    rovers, bases = ([p for p in inputs if p.is_base == role] for role in (False, True))
    if not rovers:
        raise InputError("Every input is a base's; add a rover's survey or file.")
    give_labels(rovers)
    _on_one_map(rovers)
    _drop_repeats(rovers, notes)
    rovers = [part for part in rovers if len(part.readings) or part.settings]
    used = _correct_raw_files(rovers, bases, clock_offset_s, notes)
    _correct_surveys(rovers, bases, used, clock_offset_s, notes)
    rovers.sort(key=lambda part: (part.file.span_s or (np.inf,))[0])
    if datum_nt is None:
        datum_nt = _usual_datum_nt(rovers)
    for part in rovers:
        _keep_unexplained_corrections(part, datum_nt, notes)
    base = levels.pool_bases(rovers, notes)
    if len(rovers) > 1:
        levels.compare_on_the_ground(rovers, notes, level=level)
        for part in rovers:
            names = {
                name: f"{part.label}/{name}" if name else "" for name in set(part.readings.line)
            }
            lines = np.array([names[name] for name in part.readings.line], dtype=object)
            part.readings = replace(part.readings, line=lines)
    readings = correction.joined([part.readings for part in rovers])
    heading_nt = np.concatenate([_heading_nt(part) for part in rovers])
    corrected_nt = readings.field_nt - heading_nt - readings.base_nt + (datum_nt or 0.0)
    corrected_nt[readings.flags & Flag.DROPOUT != 0] = np.nan
    for part in rovers:
        if count := np.count_nonzero(part.readings.flags & filling.UNCORRECTED):
            notes.append(f"{part.label} has {counted(count, 'reading')} with no final correction.")
    readings = replace(readings, corrected_nt=corrected_nt)
    return Merged(rovers, readings, heading_nt, base, datum_nt, list(dict.fromkeys(notes)))


def _heading_nt(part: Part) -> Floats:
    return np.zeros(len(part.readings)) if part.file.heading_nt is None else part.file.heading_nt


def _on_one_map(rovers: Sequence[Part]) -> None:
    placed = [part for part in rovers if np.isfinite(part.readings.x_m).any()]
    first = next((part for part in placed if part.readings.crs), None)
    if first is None or first.readings.crs is None:
        return
    for part in placed:
        readings = part.readings
        if readings.crs is None:
            raise InputError(
                f"{part.file.path} is on a taped grid with no corner, and {first.file.path} on a "
                "map; give its [grid] a latitude and longitude with `geodaq replay --set`."
            )
        if readings.crs != first.readings.crs:
            old, new = MapFrame(readings.crs), MapFrame(first.readings.crs)
            part.readings = correction.joined([first.readings.take(slice(0)), readings])
            for body in (record.body for record in part.records):
                if body.get("x_m") is not None and body.get("y_m") is not None:
                    north, east = old.to_degrees(x_m=body["x_m"], y_m=body["y_m"])
                    body["x_m"], body["y_m"] = new.to_metres(latitude=north, longitude=east)


def _drop_repeats(rovers: Sequence[Part], notes: list[str]) -> None:
    """An export or an earlier merge may hold the very readings of another input."""
    seen: list[tuple[Part, NDArray[np.complex128]]] = []
    for part in rovers:
        keys = part.readings.time_s.round(3) + 1j * part.readings.field_nt.round(2)
        again = np.zeros(len(keys), dtype=bool)
        for other, theirs in seen:
            if part.recorded and other.recorded and part.id != other.id:
                continue
            same = np.isin(keys, theirs)
            # Two instruments on GPS time agree now and then by chance, but not for long.
            again |= same & (same.sum() > 0.25 * min(len(keys), len(theirs)))
        if again.any():
            notes.append(f"{again.sum()} readings of {part.label} are in another input already.")
            heading_nt = part.file.heading_nt
            part.file = replace(
                part.file,
                readings=part.readings.take(~again),
                heading_nt=None if heading_nt is None else heading_nt[~again],
            )
        seen.append((part, keys))


def _correct_raw_files(
    rovers: Sequence[Part], bases: Sequence[Part], offset_s: float | None, notes: list[str]
) -> bool:
    """Correct instruments' own files as `geodaq correct` does, and say whether there were any."""
    raw = [p for p in rovers if p.settings is None and np.isnan(p.readings.corrected_nt).all()]
    sources = [part.as_base for part in bases or rovers if len(part.base)]
    if not (raw and sources):
        for part in raw:
            part.readings.flags[:] |= Flag.NO_BASE
        return False
    result = correct_with_bases([part.file for part in raw], sources, Rule(datum_nt=0), offset_s)
    notes += [note for note in result.notes if not note.startswith("The datum")]
    datum_nt = correction.first_datum_nt(result.base, Rule())
    for part, file in zip(raw, result.rovers, strict=True):
        part.file, part.base, part.datum_nt = file, result.base, datum_nt
    return True


def _correct_surveys(
    rovers: Sequence[Part],
    bases: Sequence[Part],
    bases_used: bool,
    offset_s: float | None,
    notes: list[str],
) -> None:
    surveys = [part for part in rovers if part.settings and part.file.span_s]
    # As they were recorded, before any of them takes from another.
    others = [(part, replace(part)) for part in surveys if len(part.base)]
    for base in bases:
        met, refusal = bases_used, None
        for rover in surveys:
            file, assumed = filling.on_clock_of(rover, base, surveys, offset_s)
            if (done := filling.fill(rover, file)) is None:
                refusal = pairing.no_overlap(rover.file, [file], offset_s)
            else:
                met = True
                notes += assumed + done
        if refusal and not met:
            raise refusal
        if not met:
            notes.append(f"{base.file.path.name} is not used: the files are corrected already.")
    for rover in surveys:
        for part, other in others:
            if part is not rover and (rover.readings.flags & filling.UNCORRECTED).any():
                # Two that heard one distant base know how their own clocks differ.
                heard = sorted(rover.links_s.keys() & other.links_s.keys())
                ahead_s = rover.links_s[heard[0]] - other.links_s[heard[0]] if heard else 0.0
                notes += filling.fill(rover, other.as_base.moved(ahead_s)) or []


def _usual_datum_nt(rovers: Sequence[Part]) -> float | None:
    """Return the earliest input's datum."""
    for part in rovers:
        if part.datum_nt is not None:
            return part.datum_nt
        if Rule().usable(part.base).any():
            return correction.first_datum_nt(part.base, Rule())
        if (datum_nt := _datum_in(part.readings)) is not None:
            return datum_nt
    return None


def _datum_in(readings: MagReadings) -> float | None:
    datums_nt = readings.corrected_nt - readings.field_nt + readings.base_nt
    known = np.isfinite(datums_nt)
    return round(float(np.median(datums_nt[known])), 2) if known.any() else None


def _keep_unexplained_corrections(part: Part, datum_nt: float | None, notes: list[str]) -> None:
    """A corrected table may have had more taken off than its base, or may not show its base."""
    readings = part.readings
    if part.settings or part.datum_nt is not None or np.isnan(readings.corrected_nt).all():
        return
    taken_nt = readings.field_nt - readings.corrected_nt
    if (own_nt := _datum_in(readings)) is None:
        notes.append(f"{part.label} has no base_nt column, so its datum is unknown and stays.")
        part.readings = replace(readings, base_nt=taken_nt + (datum_nt or 0.0))
    else:
        heading_nt = np.nan_to_num(taken_nt - readings.base_nt + own_nt)
        part.file = replace(part.file, heading_nt=heading_nt)

"""What goes into a merge: rovers' readings with their records, and bases."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from config.errors import InputError
from config.settings import Settings
from daq.events import Record
from daq.network.base_runs import Run, read_runs
from daq.network.messages import file_id
from daq.survey import Survey
from processing.formats.magfile import MagFile, ReadOptions
from processing.formats.registry import read_magnetic
from processing.magnetics.readings import Floats, MagReadings

#: Records that describe one file's own map, datum and links, which the merge has anew.
_OWN_KINDS = ("survey", "base_link", "merged")


@dataclass
class Part:
    """One input. All its times are UTC, but for those on a survey's own clock."""

    file: MagFile
    #: The base record that its readings were corrected with; for a base, the record itself.
    base: MagReadings
    label: str = ""
    datum_nt: float | None = None
    #: What was added to its base to bring it to the level of the others.
    shift_nt: float = 0.0

    # The rest only a survey has.
    settings: Settings | None = None
    id: str | None = None
    entries: int = 0
    #: False for a merge.
    recorded: bool = False
    records: list[Record] = field(default_factory=list)
    #: For a distant base's file and run, this survey's UTC minus that base's clock.
    links_s: dict[tuple[str, float], float] = field(default_factory=dict)
    #: The runs of its base record, and each sample's time and arrival on the survey clock.
    runs: list[Run] = field(default_factory=list)
    base_clock_s: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def readings(self) -> MagReadings:
        return self.file.readings

    @readings.setter
    def readings(self, readings: MagReadings) -> None:
        self.file = replace(self.file, readings=readings)

    @property
    def as_base(self) -> MagFile:
        return replace(self.file, readings=self.base, is_base=True, heading_nt=None)

    @property
    def is_base(self) -> bool:
        return self.file.is_base

    @property
    def instrument_ahead_s(self) -> float | None:
        """The base instrument's clock minus UTC, where the survey measured it."""
        offsets_s = [
            record.body["offset_s"]
            for record in self.records
            if record.kind == "clock" and record.body["source"] == "base"
        ]
        return float(np.median(offsets_s)) if offsets_s else None


def from_survey(path: Path, *, as_base: bool) -> Part:
    with Survey(path) as survey, survey.snapshot() as database:
        readings, base, first = survey.mag(), survey.base(), next(survey.entries(block=1), None)
        kinds = [kind for (kind,) in database.execute("SELECT DISTINCT kind FROM records")]
        if as_base and not len(base):
            raise InputError(f"{path} holds no base record; give --base a base station's file.")
        sounded = "sounding" in kinds or "pulse" in kinds
        if not (len(readings) or len(base) or sounded):
            raise InputError(f"{path} holds no readings or soundings; leave it out.")
        file = MagFile(
            path=path,
            format="geodaq-survey",
            readings=readings,
            is_base=as_base or bool(len(base) and not len(readings) and not sounded),
            heading_nt=survey.heading_nt(),
            zone_s=0.0,
            notes=tuple(survey.warnings),
        )
        times = database.execute("SELECT clock_s, arrival_s FROM base ORDER BY clock_s, id")
        timeline = survey.timeline
        query = "SELECT clock_s, body FROM records WHERE kind = 'base_link' ORDER BY clock_s"
        links = [(clock_s, json.loads(body)) for clock_s, body in database.execute(query)]
        return Part(
            file,
            base,
            datum_nt=survey.datum_nt,
            settings=survey.settings,
            id=file_id(first.arrival_s) if first else None,
            recorded="merged" not in kinds,
            entries=survey.journal_length,
            records=[
                Record(kind, *record)
                for kind in kinds
                if kind not in _OWN_KINDS
                for record in survey.records(kind)
            ],
            links_s={
                (link["file"], link["run_s"]): link["offset_s"] + timeline.utc(clock_s) - clock_s
                for clock_s, link in links
            },
            runs=read_runs(survey),
            base_clock_s=np.array(times.fetchall(), dtype=np.float64).reshape(-1, 2),
        )


def from_file(path: Path, options: ReadOptions, *, as_base: bool) -> Part:
    if as_base:  # The sensor options describe the rovers.
        options = replace(options, lower_sensor=None, separation_m=None)
    file = read_magnetic(path, options)
    if np.isnan(file.readings.field_nt).all():
        raise InputError(f"{path} holds no field values; give a magnetometer's file.")
    if as_base or file.is_base:
        return Part(replace(file, is_base=True), file.readings)
    return Part(file, MagReadings.of([]))


def without_copies(parts: Sequence[Part], notes: list[str]) -> list[Part]:
    """Of a survey and its backups or the hub's copy of it, keep the longest."""
    kept: list[Part] = []
    for part in parts:
        twin = next((at for at, other in enumerate(kept) if _is_copy(part, other)), None)
        if twin is None:
            kept.append(part)
            continue
        short, kept[twin] = sorted((part, kept[twin]), key=lambda one: one.entries)
        notes.append(f"{short.file.path} is left out: {kept[twin].file.path} holds all of it.")
    return kept


def _is_copy(one: Part, other: Part) -> bool:
    if one.is_base != other.is_base:
        return False
    if one.id is None or one.id != other.id:
        return one.file.path.samefile(other.file.path)
    # A survey that was taken up again from a backup has the same start, and another end.
    short, long = sorted((one, other), key=lambda part: part.entries)
    with Survey(short.file.path) as a, Survey(long.file.path) as b:
        last_a, last_b = (next(s.entries(short.entries - 1, block=1)) for s in (a, b))
    return last_a == last_b


def give_labels(parts: Sequence[Part]) -> None:
    """Name each after its file, with its folder or a number where two would be alike."""
    stems = Counter(part.file.path.stem for part in parts)
    taken: Counter[str] = Counter()
    for part in parts:
        path = part.file.path
        label = path.stem if stems[path.stem] == 1 else f"{path.resolve().parent.name}-{path.stem}"
        label = "".join(letter for letter in label if letter.isprintable())
        taken[label] += 1
        part.label = label if taken[label] == 1 else f"{label}-{taken[label]}"

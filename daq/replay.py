"""Compute a survey again from its raw journal."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from config.loading import merged, validate
from config.settings import Settings
from daq import journal
from daq.events import Event, Heard, Located
from daq.journal import Entry
from daq.pipeline.pipeline import Pipeline
from daq.services import check_settings
from daq.store import schema
from daq.store.writer import Store
from daq.survey import Survey

_FLUSH_ENTRIES = 5000


def rebuild(entries: Iterable[Entry], out: Path) -> None:
    """Write a new survey file from journal entries. It gets its name only when it is whole."""
    with schema.drafting(out) as draft, closing(Store(draft)) as store:
        _process(entries, store)


def _process(entries: Iterable[Entry], store: Store) -> None:
    def emit(event: Event) -> None:
        if not isinstance(event, Located | Heard):
            store.put(event)
            if store.waiting_results > 50_000:
                flush()

    def flush() -> None:
        if not store.error:
            store.flush()

    pipeline = Pipeline(emit)
    for _, arrival_s, source, kind, data in entries:
        if store.error or (entry := store.append(arrival_s, source, kind, data)) is None:
            return
        pipeline.feed(entry)
        store.computed_seq = entry.seq
        if entry.seq % _FLUSH_ENTRIES == 0 or store.waiting_bytes > 4_000_000:
            flush()
    pipeline.jobs.wait()
    pipeline.collect()


def with_changes(
    entries: Iterable[Entry], changes: Mapping[str, Any], *, origin: object
) -> Iterator[Entry]:
    """Lay changed settings over each run's. The entry keeps those it was recorded with, too."""
    for entry in entries:
        if entry.kind == journal.RUN and changes:
            body = entry.json()
            settings = validate(Settings, merged(body["settings"], changes), origin=origin)
            # The broker's certificate need not be on the computer that replays.
            check_settings(settings.model_copy(update={"mqtt": None}), origin=origin)
            body = {"recorded_with": body["settings"], **body}
            body["settings"] = settings.model_dump(mode="json")
            entry = entry._replace(data=journal.encode(body))
        yield entry


def replay(
    path: Path,
    out: Path,
    changes: Mapping[str, Any] | None = None,
    *,
    origin: object = "the changed settings",
    progress: Callable[[float], None] = lambda _share: None,
) -> None:
    """Write `out` from the journal of `path`, with `changes` laid over its settings' tables."""
    with Survey(path) as survey, survey.snapshot():
        total = survey.journal_length

        def counted() -> Iterator[Entry]:
            for entry in survey.entries():
                if entry.seq % 1000 == 0:
                    progress(entry.seq / total)
                yield entry

        rebuild(with_changes(counted(), changes or {}, origin=origin), out)


def differences(first: Path, second: Path) -> dict[str, int]:
    """Count, for each table of results, the rows that are not the same in two survey files."""
    counts = {}
    with closing(schema.connect(first)) as database:
        database.execute("ATTACH ? AS other", (str(second),))
        for table in sorted(set(schema.TABLES.values()) - {"journal"}):
            counts[table] = max(
                database.execute(
                    f"SELECT count(*) FROM (SELECT * FROM {a}.{table} EXCEPT "
                    f"SELECT * FROM {b}.{table})"
                ).fetchone()[0]
                for a, b in (("main", "other"), ("other", "main"))
            )
    return {table: count for table, count in counts.items() if count}

"""A station's journal, cut into messages for the hub."""

from pathlib import Path

from daq.network.messages import JournalPage, JournalRequest
from daq.survey import Survey

PAGE_BYTES = 48_000
_ENTRY_BYTES = 40


def journal_page(path: Path, request: JournalRequest) -> JournalPage:
    """Only what is on the disk goes out, so a copy never holds what a crash then takes back."""
    entries: list[tuple[float, str, str, bytes]] = []
    after_arrival_s, skip, room, cut = None, request.skip, PAGE_BYTES, False
    with Survey(path) as survey, survey.snapshot():
        for entry in survey.entries(request.after_seq - 1, block=20):
            if entry.seq == request.after_seq:
                after_arrival_s = entry.arrival_s
                continue
            data = entry.data[skip : skip + room]
            entries.append((entry.arrival_s, entry.source, entry.kind, data))
            cut = len(entry.data) > skip + room
            skip, room = 0, room - len(data) - _ENTRY_BYTES
            if room <= 0:
                break
        length = survey.journal_length
    return JournalPage(
        file=request.file,
        after_seq=request.after_seq,
        skip=request.skip,
        after_arrival_s=after_arrival_s,
        journal=length,
        entries=entries,
        cut=cut,
    )

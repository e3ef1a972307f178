"""One instrument's journal entries, through its decoder."""

from config.instruments import StreamSettings
from daq import journal
from daq.events import Heard
from daq.journal import Entry
from daq.pipeline.context import Context
from drivers.readings import Decoded, Garbage, Text
from drivers.table import find_driver


class Intake:
    """Decodes, and reports how much of what came was usable."""

    def __init__(self, context: Context, source: str, settings: StreamSettings) -> None:
        self._context, self._source, self._settings = context, source, settings
        self._driver = find_driver(settings.driver, source)
        self._decoder = self._driver.decoder(settings)
        self._reasons_logged: set[str] = set()

    def decode(self, entry: Entry) -> list[Decoded]:
        if entry.kind == journal.LINK:
            # Half a line from before the break must not be joined to half a line after it.
            self._decoder = self._driver.decoder(self._settings)
        if entry.kind != journal.RECEIVED or not (events := self._decoder.feed(entry.data)):
            return []
        good, bad, reason = 0, 0, ""
        for event in events:
            if isinstance(event, Garbage):
                bad, reason = bad + 1, event.reason
                self._log_once(entry, reason, f"sent {event.data[:60]!r}: {reason}")
            elif not isinstance(event, Text):
                good += 1
            elif event.refused:
                self._log_once(entry, event.text, f"refused a command: {event.text[:60]!r}")
        self._context.emit(Heard(self._source, entry.arrival_s, good, bad, reason))
        return events

    def _log_once(self, entry: Entry, reason: str, text: str) -> None:
        if reason not in self._reasons_logged and len(self._reasons_logged) < 20:
            self._reasons_logged.add(reason)
            self._context.notice(entry.arrival_s, f"The {self._source} {text}.")

"""The topics' names. docs/mqtt-topics.md describes them."""

from dataclasses import dataclass
from urllib.parse import quote, unquote

ROOT = "geodaq/v1"

STATUS, READINGS, SOUNDINGS, ALARMS = "status", "readings", "soundings", "alarms"
BASE, BASE_REQUEST = "base", "base-request"
JOURNAL, JOURNAL_REQUEST = "journal", "journal-request"


@dataclass(frozen=True)
class Topics:
    """One station's topics, or with no `station` the filter for every station's."""

    project: str
    station: str | None = None

    def __call__(self, *levels: str) -> str:
        # Percent-encoded, a name with / + or # in it stays one plain level.
        station = "+" if self.station is None else quote(self.station, safe="")
        return "/".join((ROOT, quote(self.project, safe=""), station, *levels))


def split(topic: str) -> tuple[str, str]:
    """Return the station's name and the kind of message, or two empty strings."""
    levels = topic.split("/")
    return (unquote(levels[3]), levels[4]) if len(levels) > 4 else ("", "")

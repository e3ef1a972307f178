"""Write a journal by hand, and see what the pipeline makes of it."""

import math
from datetime import UTC, datetime

from daq import journal
from daq.actions import parse_action
from daq.replay import rebuild
from daq.survey import Survey
from tests.drivers.feeding import sentence

NOON_S = datetime(2025, 6, 14, 12, tzinfo=UTC).timestamp()
#: On UTM zone 37's central meridian, where grid north is true north.
LATITUDE, LONGITUDE = 55.0, 39.0
#: Metres to a degree there, from the WGS 84 radii of curvature.
NORTH_M, EAST_M = 111_323.5, 63_994.1

ROVER, BASE, GNSS = {"port": "COM1"}, {"port": "COM2", "datum_nt": 50_000}, {"port": "COM3"}


def steps(start, end, step):
    return [start + count * step for count in range(round((end - start) / step))]


def metres(mag):
    """Return (east, north) from the origin, without pyproj."""
    return (mag.longitude - LONGITUDE) * EAST_M, (mag.latitude - LATITUDE) * NORTH_M


class Script:
    """Times are true seconds from `start_s`. The laptop's clock is `laptop_s` ahead of them."""

    def __init__(self, *, start_s=NOON_S, laptop_s=0.0, **tables):
        self.start_s, self._laptop_s, self.entries = start_s, laptop_s, []
        self.run(-1, **tables)

    def add(self, time_s, source, kind, data):
        self.entries.append((0, self.start_s + self._laptop_s + time_s, source, kind, data))

    def run(self, time_s, **tables):
        self.add(time_s, "recorder", journal.RUN, journal.encode({"settings": tables}))

    def moment(self, time_s):
        return datetime.fromtimestamp(round(self.start_s + time_s, 3), UTC)

    def rover(self, time_s, *fields_nt, signal=1200):
        line = "$" + ",".join(f"{field_nt:10.3f},{signal:04d}" for field_nt in fields_nt)
        self.add(time_s, "gradiometer", journal.RECEIVED, line.encode() + b"\r\n")

    def base(self, time_s, field_nt, *, clock_s=0.0, delay_s=0.0, quality=99):
        line = f"{self.moment(time_s + clock_s):%H%M%S.%f}"[:8] + f" {field_nt:9.2f} {quality}\r\n"
        self.add(time_s + delay_s, "base", journal.RECEIVED, line.encode())

    def fix(self, time_s, east_m=0.0, north_m=0.0, *, quality=4, hdop=0.8, day=None, delay_s=0.0):
        moment = self.moment(time_s)
        stamp = f"{moment:%H%M%S.%f}"[:9]
        north, east = LATITUDE + north_m / NORTH_M, LONGITUDE + east_m / EAST_M
        place = f"{int(north):02d}{north % 1 * 60:011.8f},N,{int(east):03d}{east % 1 * 60:011.8f},E"
        data = sentence(f"GPGGA,{stamp},{place},{quality},12,{hdop},100,M,14,M,,")
        data += sentence(f"GPZDA,{stamp},{day or format(moment, '%d,%m,%Y')},00,00")
        self.add(time_s + delay_s, "gnss", journal.RECEIVED, data)

    def act(self, time_s, typed):
        action = parse_action(typed).model_dump(exclude_defaults=True)
        self.add(time_s, "operator", journal.ACTION, journal.encode(action))

    def in_order(self):
        return [journal.Entry(*entry) for entry in sorted(self.entries, key=lambda e: e[1])]

    def survey(self, folder):
        entries = self.in_order()
        end = journal.Entry(0, math.ceil(entries[-1].arrival_s), "recorder", journal.END, b"{}")
        rebuild([*entries, end], folder / "script.geodaq")
        survey = Survey(folder / "script.geodaq")
        assert not [text for text in log(survey) if "could not be processed" in text]
        return survey


def log(survey):
    return [record.body["text"] for record in survey.records("log")]

"""Flip each bit of a frame in turn, and see what a protocol with no checksum lets through."""

import re
from collections import Counter
from pathlib import Path

import pytest

from config.flags import BAD_VALUE
from config.instruments import BaseSettings, GradiometerSettings
from drivers.readings import MagSample
from drivers.table import find_driver
from hil_sim.instruments.table import EMULATORS
from hil_sim.scenario import GroundPlan
from tests.faults.rehearsal import MORNING

MANUAL = (Path(__file__).parents[2] / "docs/faults.md").read_text(encoding="utf-8")
OUTCOMES = ("refused", "harmless", "spike", "passes")


def outcomes(name):
    """Return the share of each outcome, in per cent."""
    kind = EMULATORS[name]
    meter = kind(cycle_s=None, sensors=kind.max_sensors, ground=GroundPlan())
    is_rover = kind.parts[0] == "rover"
    settings = (GradiometerSettings if is_rover else BaseSettings)(**meter.settings())
    driver = find_driver(settings.driver, "gradiometer" if is_rover else "base")
    meter.hear(b"mode text\0run\0")
    fields_nt = (52_345.678, 52_341.219)[: kind.max_sensors]
    times_s = [MORNING.timestamp() + 0.7 + 0.1 * k for k in range(10)]
    frame = next(filter(None, (meter.encode(fields_nt, 9, time_s) for time_s in times_s)))

    def read(data):
        samples = [e for e in driver.decoder(settings).feed(data) if isinstance(e, MagSample)]
        return [s.field_nt for sample in samples for s in sample.sensors if not s.flags & BAD_VALUE]

    right, counts = read(frame), Counter()
    for bit in range(8 * len(frame)):
        flipped = bytearray(frame)
        flipped[bit // 8] ^= 1 << bit % 8
        got = read(bytes(flipped))
        if len(got) != len(right):
            counts["refused"] += 1
        elif (error_nt := max(abs(a - b) for a, b in zip(got, right, strict=True))) < 0.05:
            counts["harmless"] += 1
        else:
            counts["spike" if error_nt > settings.spike_nt else "passes"] += 1
    return [round(100 * counts[outcome] / counts.total()) for outcome in OUTCOMES]


@pytest.mark.parametrize("name", EMULATORS)
def test_the_manual_states_what_one_flipped_bit_does(name):
    shares = outcomes(name)
    assert shares[-1] <= 12
    row = re.search(rf"(?m)^\| `{name}` \| (?:rover|base) \|(.*)$", MANUAL)
    assert [int(share) for share in re.findall(r"\d+", row[1] if row else "")] == shares

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from config.flags import Flag
from config.instruments import BaseSettings
from drivers.lemi import DRIVER, MAX_JUNK_BYTES
from drivers.readings import Garbage, MagSample
from drivers.recognise import suggest
from tests.drivers.feeding import decoded

SITE = {"field_nt": 52_000, "inclination_deg": 60}


def packet(vector_ut=(0.0, 0.0, 0.0), *, stamp="250614091505", bias=0, gps=b"A", tag=b"L025"):
    data = bytearray(153)
    data[:11] = tag + b"\x01" + bytes.fromhex(stamp)
    data[15:17] = struct.pack("<h", bias)
    data[28:148] = struct.pack("<3f", *vector_ut) * 10
    data[151:152] = gps
    return bytes(data)


def read(data, **site):
    return decoded(lambda: DRIVER.decoder(BaseSettings(**SITE | site)), data)


def sensors(data, **site):
    return [event.sensors[0] for event in read(data, **site) if isinstance(event, MagSample)]


@pytest.mark.parametrize(("tag", "gps"), [(b"L025", b"A"), (b"L036", b"P")])
def test_ten_samples_start_three_tenths_before_the_stamp(tag, gps):
    times_s = [sample.time_of_day_s for sample in read(packet(tag=tag, gps=gps))]
    assert times_s == pytest.approx([33_304.7 + k / 10 for k in range(10)])


def test_samples_before_a_midnight_stamp_belong_to_the_day_before():
    samples = read(packet(stamp="250615000000"))
    assert [sample.time_of_day_s for sample in samples[2:5]] == pytest.approx([86_399.9, 0, 0.1])


@pytest.mark.parametrize(
    ("vector_ut", "declination_deg", "change_nt"),
    [
        ((0.01, 0, 0), 0, 5.0),
        ((0, 0.01, 0), 0, 0.0),
        ((0, 0, 0.01), 0, 5 * math.sqrt(3)),
        ((0, 0.01, 0), 30, 2.5),
    ],
)
def test_a_variation_is_projected_on_the_main_field(vector_ut, declination_deg, change_nt):
    sensor = sensors(packet(vector_ut), declination_deg=declination_deg)[0]
    assert (sensor.field_nt, sensor.flags) == (pytest.approx(52_000 + change_nt, abs=1e-3), 0)


def test_samples_that_hold_the_whole_field_give_its_length():
    vector_ut = (26.03, 0.02, 45.01)
    assert sensors(packet(vector_ut))[0].field_nt == pytest.approx(
        1000 * math.hypot(*vector_ut), abs=0.05
    )


@pytest.mark.parametrize("value", [math.nan, math.inf, 3e38, -500.0])
def test_impossible_numbers_are_flagged(value):
    assert all(s.flags and math.isfinite(s.field_nt) for s in sensors(packet((value, 0, 0))))


def test_a_changed_bias_is_flagged_since_it_moves_the_level():
    biases = [9, 7, 7, 8, 7, 8, 8, 8]
    flags = [sensor.flags for sensor in sensors(b"".join(packet(bias=b) for b in biases))[::10]]
    assert flags == [Flag.LOW_QUALITY * (bias == 8) for bias in biases]


@pytest.mark.parametrize(
    "bad", [packet(gps=b"X"), packet(stamp="25061409155a"), packet(stamp="250614241505")]
)
def test_a_corrupt_packet_is_garbage_and_the_next_is_read(bad):
    garbage, *samples = read(bad + packet())
    assert (type(garbage), garbage.data, len(samples)) == (Garbage, bad, 10)


def test_a_cut_packet_is_not_made_whole_with_the_next():
    # The next packet has an A just where the cut one's GPS letter is due.
    cut, whole = packet()[:100], bytearray(packet())
    whole[51] = ord("A")
    assert [type(event) for event in read(cut + bytes(whole))] == [Garbage] + [MagSample] * 10


@given(
    st.lists(st.binary(max_size=60) | st.sampled_from([b"L025", b"L0", packet()[:80]]), max_size=4)
)
def test_it_resynchronises_after_anything(pieces):
    whole, pieced = (DRIVER.decoder(BaseSettings(**SITE)) for _ in range(2))
    events = whole.feed(b"".join(pieces) + packet() * 2)
    assert [event for piece in [*pieces, packet() * 2] for event in pieced.feed(piece)] == events
    assert events[-20:] == whole.feed(packet() * 2)


def test_endless_junk_is_reported_and_not_kept():
    events = read(b"\xaa" * (3 * MAX_JUNK_BYTES + 9))
    assert [len(event.data) for event in events] == [MAX_JUNK_BYTES] * 3


def test_it_needs_the_inclination_but_is_recognised_without():
    with pytest.raises(InputError, match="inclination_deg"):
        DRIVER.dialogue(BaseSettings())
    assert suggest(packet()[70:] + packet() * 2) == ("base", {"driver": "lemi-025"})

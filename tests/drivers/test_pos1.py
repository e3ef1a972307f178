import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.flags import Flag
from config.instruments import BaseSettings, GradiometerSettings
from drivers.driver import Command
from drivers.pos1 import DRIVER
from drivers.readings import Garbage, MagSample, Sensor, Text
from tests.drivers.feeding import decoded

READING = b"52345678 +- 00021 [80] 06-14-25 09:15:05.00\0"


def read(data):
    return decoded(lambda: DRIVER.decoder(BaseSettings()), data)


@pytest.mark.parametrize("separator", [b"+-", b"\xb1", b"+/-"])
def test_a_reading_is_in_picotesla_whatever_its_separator(separator):
    assert read(READING.replace(b"+-", separator)) == [MagSample((Sensor(52_345.678),))]


@pytest.mark.parametrize(
    ("old", "new", "flag"),
    [
        (b"[80]", b"[81]", Flag.LOW_QUALITY),
        (b"00021", b"04500", Flag.LOW_QUALITY),
        (b"52345678", b"00000000", Flag.DROPOUT),
    ],
)
def test_another_status_a_large_error_and_a_field_of_zero_are_flagged(old, new, flag):
    (sample,) = read(READING.replace(old, new))
    assert sample.sensors[0].flags == flag


def test_replies_are_text_and_broken_readings_are_garbage():
    data = b"set text mode\0" + READING[1:] + b"5" + READING + READING[:20] + b"\0\x03\x1f\xba\0"
    assert [type(event) for event in read(data)] == [Text] + [Garbage] * 4


def test_it_is_tuned_and_then_asked_for_each_reading():
    dialogue = DRIVER.dialogue(BaseSettings(field_nt=52_000.4, cycle_s=10))
    assert dialogue.start == (Command(b"mode text\0", b"\0"), Command(b"range 52000\0", b"\0"))
    assert (dialogue.poll, dialogue.poll_s, dialogue.stop) == (b"run\0", 10, ())
    assert DRIVER.dialogue(GradiometerSettings()).start == dialogue.start[:1]


@given(st.binary(max_size=80), st.integers(20_000_000, 99_999_999))
def test_it_resynchronises_after_anything(junk, field_pt):
    sample = read(junk + b"\0" + b"%d" % field_pt + READING[8:])[-1]
    assert sample == MagSample((Sensor(field_pt / 1000),))

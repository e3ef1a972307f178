import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.flags import Flag
from config.instruments import GradiometerSettings
from drivers.driver import Command
from drivers.readings import Garbage, MagSample, Sensor
from drivers.recognise import suggest
from drivers.seaspy import DRIVER
from tests.drivers.feeding import decoded

LINE = b"*25.165/09:15:05.0 F:052345.678 S:135 D:+003.2m L0 0465ms Q:99\r\n"
SAMPLE = MagSample((Sensor(52_345.678, 135),), 33_305.0)


def read(data, **settings):
    return decoded(lambda: DRIVER.decoder(GradiometerSettings(**settings)), data)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"", b""),
        (b" D:+003.2m", b""),
        (b"m L0", b"m A:012.40m L:0"),
        (b"ms Q", b"ms_Q"),
        (b"Q:99", b"Q:99 WG *"),
        (b"Q:99", b"Q:00"),
    ],
)
def test_fields_are_found_by_their_tags(old, new):
    assert read(LINE.replace(old, new)) == [SAMPLE]


def test_only_the_crews_own_limit_judges_the_signal():
    weak = LINE.replace(b"S:135", b"S:012")
    assert read(weak)[0].sensors[0].flags == 0
    assert read(weak, min_signal=80)[0].sensors[0].flags == Flag.LOW_SIGNAL


def test_a_leak_is_flagged():
    assert read(LINE.replace(b"L0", b"L9"))[0].sensors[0].flags == Flag.LOW_QUALITY


@pytest.mark.parametrize(
    "line",
    [LINE[5:], LINE[:45] + b"\n", LINE.replace(b".678", b".68"), LINE[:40] + LINE[10:], b"hi\n"],
)
def test_broken_lines_are_garbage(line):
    assert [type(event) for event in read(line)] == [Garbage]


def test_it_is_started_only_at_the_rate_whose_command_is_known():
    assert DRIVER.dialogue(GradiometerSettings()).start == (Command(b"1"),)
    assert DRIVER.dialogue(GradiometerSettings(cycle_s=1)).start == ()


def test_a_probe_recognises_it():
    assert suggest(LINE * 3) == ("gradiometer", {"driver": "seaspy", "sensors": ["lower"]})


@given(st.binary(max_size=80), st.integers(0, len(LINE)))
def test_it_resynchronises_after_anything(junk, cut):
    assert read(junk + LINE[:cut] + LINE)[-1] == SAMPLE

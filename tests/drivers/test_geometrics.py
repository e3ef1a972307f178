import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from config.flags import Flag
from config.instruments import GradiometerSettings
from drivers.geometrics import DRIVER
from drivers.readings import Garbage, MagSample, Sensor, Text
from tests.drivers.feeding import decoded


def read(data, **keys):
    return decoded(lambda: DRIVER.decoder(GradiometerSettings(**keys)), data)


@pytest.mark.parametrize(
    ("line", "sensors"),
    [
        (b"$ 52345.678,1234", [(52345.678, 1234)]),
        (b"$100123.456,0900", [(100123.456, 900)]),
        (b"$ 52345.678,1234,0012,9999", [(52345.678, 1234)]),
        (b"$ 52345.678,1234, 52341.210,1187", [(52345.678, 1234), (52341.21, 1187)]),
        (b"$ 52345.678,1234,52341.210,1187", [(52345.678, 1234), (52341.21, 1187)]),
        (b"$ 52345.678,1234,0001, 52341.210,1187,0002", [(52345.678, 1234), (52341.21, 1187)]),
    ],
)
def test_fields_and_signals(line, sensors):
    assert read(line + b"\r\n") == [MagSample(tuple(Sensor(*sensor) for sensor in sensors))]


def test_clock_fields_give_the_time_of_day():
    (sample,) = read(b"$ 52345.678,1234,D165H09M15S05_20, 52341.210,1187\r\n")
    assert sample.time_of_day_s == 9 * 3600 + 15 * 60 + 5.2
    assert len(sample.sensors) == 2


def test_doubtful_values_are_kept_and_flagged():
    events = read(b"$ 52345.678,0010\r\n$ 00000.000,1200\r\n$ 02345.678,1200\r\n")
    assert [event.sensors[0].flags for event in events] == [
        Flag.LOW_SIGNAL,
        Flag.DROPOUT,
        Flag.OUT_OF_RANGE,
    ]


def test_echoes_in_the_stream_are_no_garbage():
    assert read(b"F02\r\nC0010\r\nERR00:C9\r\n") == [
        Text("F02"),
        Text("C0010"),
        Text("ERR00:C9", refused=True),
    ]


def test_a_lost_byte_never_gives_another_field():
    line = b"$ 52345.678,1234, 52341.210,1187"
    for lost in range(len(line)):
        (event,) = read(line[:lost] + line[lost + 1 :] + b"\r\n")
        assert isinstance(event, Garbage) or [s.field_nt for s in event.sensors] == [
            52345.678,
            52341.21,
        ]


@given(
    st.lists(st.tuples(st.integers(20e6, 119e6), st.integers(800, 2000)), min_size=1, max_size=2)
)
def test_what_a_counter_prints_reads_back(counters):
    line = "$" + ",".join(f"{pt / 1000:10.3f},{signal:04d}" for pt, signal in counters)
    (sample,) = read(line.encode() + b"\r\n")
    assert [(round(s.field_nt * 1000), s.signal) for s in sample.sensors] == counters


@pytest.mark.parametrize(
    ("cycle_s", "commands"),
    [(None, [b"F00\r"]), (0.1, [b"F00\r", b"C0010\r"]), (0.125, [b"F00\r", b"C00125\r"])],
)
def test_start_commands(cycle_s, commands):
    dialogue = DRIVER.dialogue(GradiometerSettings(cycle_s=cycle_s))
    assert [command.data for command in dialogue.start] == commands


def test_a_cycle_that_the_counter_lacks_is_refused():
    with pytest.raises(InputError, match=r"multiple of 0\.005"):
        DRIVER.dialogue(GradiometerSettings(cycle_s=0.123))

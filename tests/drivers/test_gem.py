import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.flags import Flag
from config.instruments import BaseSettings
from drivers.gem import DRIVER
from drivers.readings import Garbage, MagSample, Sensor
from tests.drivers.feeding import decoded


def read(data):
    return decoded(lambda: DRIVER.decoder(BaseSettings()), data)


def test_a_base_line():
    assert read(b"091505.0  52345.67 99 \r\n") == [MagSample((Sensor(52345.67, 9),), 33305.0)]


def test_old_firmware_has_no_quality_and_counts_past_midnight():
    assert read(b"251505.0  52345.67\r\n") == [MagSample((Sensor(52345.67),), 4505.0)]


@pytest.mark.parametrize(("quality", "low"), [(b"99", 0), (b"79", 0), (b"90", 1), (b"29", 1)])
def test_quality_is_two_digits_and_no_percentage(quality, low):
    (sample,) = read(b"091505.0  52345.67 " + quality + b"\r\n")
    assert sample.sensors[0].flags == low * Flag.LOW_QUALITY


def test_a_line_that_lost_its_quality_is_flagged():
    _, cut = read(b"091505.0  52345.67 99\r\n091508.0  52345.67\r\n")
    assert cut.sensors[0].flags == Flag.GARBLED


@pytest.mark.parametrize(
    "line",
    [b"0  0  52345.67  0004.12 99 * 091505.0 * *", b"096505.0  52345.67 99", b"091505.0  5234"],
)
def test_other_modes_and_broken_lines_are_garbage(line):
    assert [type(event) for event in read(line + b"\r\n")] == [Garbage]


@given(st.integers(0, 86_399), st.integers(2e6, 11e6))
def test_what_the_console_prints_reads_back(second, hundredths):
    stamp = f"{second // 3600:02d}{second // 60 % 60:02d}{second % 60:02d}.0"
    (sample,) = read(f"{stamp} {hundredths / 100:9.2f} 99\r\n".encode())
    assert (sample.time_of_day_s, round(sample.sensors[0].field_nt * 100)) == (second, hundredths)


def test_a_real_base_dump_goes_through_whole(field_data):
    dump = field_data / "rover-base/newfoundland-bp/BP_20200911_Bas.txt"
    events = DRIVER.decoder(BaseSettings()).feed(dump.read_bytes() + b"\n")
    samples = [event for event in events if isinstance(event, MagSample)]
    assert len(samples) == 8472
    assert samples[0] == MagSample((Sensor(52067.04, 9),), 10 * 3600 + 3 * 60 + 57)
    assert samples[-1].sensors[0].flags == Flag.LOW_QUALITY

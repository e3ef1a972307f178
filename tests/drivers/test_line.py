import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from config.flags import Flag
from config.instruments import GradiometerSettings
from drivers.line import DRIVER
from drivers.readings import Garbage, MagSample, Sensor, Text
from tests.drivers.feeding import decoded, sentence


def read(data, **layout):
    return decoded(lambda: DRIVER.decoder(GradiometerSettings(driver="line", line=layout)), data)


def fields(events):
    return [[sensor.field_nt for sensor in event.sensors] for event in events]


def test_the_km8_profile_reads_its_example():
    settings = GradiometerSettings(profile="km8")
    assert (settings.driver, settings.separation_m, settings.height_m) == ("line", 0.75, 0.5)
    assert DRIVER.decoder(settings).feed(b"09:15:05.20,52345.6,52341.2,9\r\n") == [
        MagSample((Sensor(52345.6, 9), Sensor(52341.2, 9)), 33305.2)
    ]


@pytest.mark.parametrize(
    ("line", "layout"),
    [
        (b"52345.6  52341.2\n", {"columns": ["lower", "upper"]}),
        (b"52341.2\t7\t52345.6\r", {"columns": ["upper", "skip", "lower"], "separator": "\t"}),
        (b"52345,6;52341,2;\n", {"columns": ["lower", "upper"], "separator": ";", "decimal": ","}),
        (b"523456 523412\0", {"columns": ["lower", "upper"], "scale": 0.1, "terminator": "\0"}),
        (
            b"\xff#M,52345.6,52341.2\n",
            {"columns": ["lower", "upper"], "separator": ",", "prefix": "#M"},
        ),
        (b"A=52345.6nT B=52341.2nT\n", {"pattern": r"A=(?P<lower>[\d.]+)nT B=(?P<upper>[\d.]+)nT"}),
    ],
)
def test_layouts(line, layout):
    assert fields(read(line, **layout)) == [[52345.6, 52341.2]]


def test_a_gradient_column_gives_the_upper_sensor():
    assert fields(read(b"52345.6 4.0\n", columns=["field", "gradient"])) == [[52345.6, 52342.6]]


@pytest.mark.parametrize(
    ("stamp", "form"),
    [("091505", "%H%M%S"), ("33305", "seconds"), ("2025-06-14T09:15:05", "%Y-%m-%dT%H:%M:%S")],
)
def test_time_formats(stamp, form):
    (sample,) = read(f"{stamp} 52345.6\n".encode(), columns=["time", "field"], time_format=form)
    assert sample.time_of_day_s == 33305


def test_quality_flags_and_keeps():
    good, bad = read(b"52345.6 A\n52345.6 V\n", columns=["field", "quality"], good_quality=["A"])
    assert (good.sensors[0].flags, bad.sensors[0].flags) == (0, Flag.LOW_QUALITY)


def test_with_a_checksum_no_flipped_bit_passes_unflagged():
    line = sentence("MAG,52345.6")
    layout = {"columns": ["field"], "separator": ",", "prefix": "$MAG", "checksum": "xor"}
    assert read(line, **layout) == [MagSample((Sensor(52345.6),))]
    for place in range(len(line) - 2):
        for bit in range(8):
            flipped = line[:place] + bytes([line[place] ^ 1 << bit]) + line[place + 1 :]
            decoder = DRIVER.decoder(GradiometerSettings(line=layout))
            for event in decoder.feed(flipped):
                if isinstance(event, MagSample) and not event.sensors[0].flags:
                    assert event.sensors[0].field_nt == 52345.6


def test_a_sum_checksum():
    good, bad = read(b"52345.6*67\n52345.7*67\n", columns=["field"], checksum="sum")
    assert (good.sensors[0].flags, bad.sensors[0].flags) == (0, Flag.GARBLED)


@pytest.mark.parametrize("line", [b"52345.6", b"52345.6 nan", b"52345.6 1_0", b"1 2 3"])
def test_lines_that_do_not_fit_are_garbage(line):
    assert [type(event) for event in read(line + b"\n", columns=["lower", "upper"])] == [Garbage]


def test_commands_and_their_echoes():
    layout = {"columns": ["field"], "start": ["GO"], "stop": ["HALT"], "poll": "?"}
    dialogue = DRIVER.dialogue(GradiometerSettings(line=layout))
    assert (dialogue.start[0].data, dialogue.poll, dialogue.stop[0].data) == (
        b"GO\r\n",
        b"?\r\n",
        b"HALT\r\n",
    )
    assert read(b"GO\r\n", **layout) == [Text("GO")]


def test_it_needs_a_layout():
    with pytest.raises(InputError, match="needs a 'line' table"):
        DRIVER.decoder(GradiometerSettings(driver="line"))


@given(st.integers(200_000, 1_100_000), st.sampled_from(";\t|"), st.sampled_from(".,"))
def test_what_an_instrument_prints_reads_back(tenths, separator, decimal):
    line = f"17{separator} {tenths / 10:.1f}\r\n".replace(".", decimal).encode()
    events = read(line, columns=["skip", "field"], separator=separator, decimal=decimal)
    assert fields(events) == [[tenths / 10]]

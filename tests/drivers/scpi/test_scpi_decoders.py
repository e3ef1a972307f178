"""Exact dialogues, with each reply fed whole and byte by byte."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.readings import Garbage
from drivers.scpi.bridge import Impedance
from drivers.scpi.dialogue import MAX_LINE_BYTES, Transcript
from drivers.scpi.table import DRIVERS

E4980 = [(":FUNC:IMP?", b"RX\n"), (":FREQ 1000\n:FREQ?", b"+1.00000E+03\n")]
HIOKI = [
    (f":PAR{n}?", b"%s\r\n" % name) for n, name in enumerate((b"LS", b"RS", b"OFF", b"OFF"), 1)
]
HIOKI += [(":FREQ?", b"1.0000E+03\r\n")]
BK880 = [("FUNC:IMPA?", b"L\r\n"), ("FUNC:EQU?", b"SER\r\n"), ("FREQ 1000\nFREQ?", b"1kHz\r\n")]
BK880 += [("FUNC:IMPB ESR\nFUNC:IMPB?", b"ESR\r\n")]
SCOPE = [("SOUR1:FREQ?", b"+1.0E+03\n"), (":CHAN1:SCAL?", b"1.0e+00\n"), (":CHAN2:SCAL?", b"1\n")]
#: One millihenry and 2.5 Ω, as each meter says it.
Z_OHM = pytest.approx(complex(2.5, 2 * math.pi), rel=1e-5)


def shot(codes):
    dialogue = [(":SING", b"")]
    for channel in (1, 2):
        dialogue += [
            (f":WAV:SOUR CHAN{channel}\n:WAV:PRE?", b"0,2,200,1,1e-05,-1e-03,0,4e-02,-3,127\n"),
            (":WAV:DATA?", b"#9%09d%s\n" % (len(codes), codes)),
        ]
    return dialogue


def play(driver, dialogue, step):
    transcript, results = Transcript(DRIVERS[driver].decoder), []
    for command, reply in dialogue:
        transcript.sent(f"{command}\n".encode())
        for start in range(0, len(reply), step):
            results += transcript.received(reply[start : start + step])
    return results


def decode(driver, dialogue):
    whole = play(driver, dialogue, 10**6)
    assert whole == play(driver, dialogue, 1)
    return whole


@pytest.mark.parametrize(
    ("driver", "dialogue"),
    [
        ("keysight-e4980", [*E4980, (":FETC?", b"+2.50000E+00,+6.28319E+00,+0\n")]),
        ("keysight-e4980", [*E4980, (":FETC?", b"+2.50000E+00,+6.28319E+00,+0,+1\n")]),
        ("hioki-im3536", [*HIOKI, (":MEAS?", b" 1.000000E-03, 2.500000E+00\r")]),
        ("bk-880", [*BK880, ("FETC?", b"+1.00000e-03,+2.50000e+00,N\r\n")]),
    ],
)
def test_a_reading(driver, dialogue):
    assert decode(driver, dialogue) == [(1000, Z_OHM, "")]


@pytest.mark.parametrize(
    ("driver", "dialogue", "fault"),
    [
        ("keysight-e4980", [*E4980, (":FETC?", b"+9.9E37,+9.9E37,-1\n")], "no_data"),
        ("keysight-e4980", [*E4980, (":FETC?", b"+9.9E37,+9.9E37,+1\n")], "overload"),
        ("keysight-e4980", [*E4980, (":FETC?", b"+9.9E37,+1,+0\n")], "overload"),
        ("keysight-e4980", [*E4980, (":FETC?", b"+2.5,+6.2,+3\n")], "source_overload"),
        ("keysight-e4980", [*E4980, (":FETC?", b"+2.5,+6.2,+4\n")], "level_failed"),
        ("keysight-e4980", [*E4980, (":FETC?", b"+2.5,+6.2,+7\n")], "bad_status"),
        ("hioki-im3536", [*HIOKI, (":MEAS?", b"0,1E-03,2.5\r\n")], "extra_fields"),
        ("bk-880", [*BK880, ("FETC?", b"-----,+2.5,N\r\n")], "overload"),
    ],
)
def test_a_faulty_reading_has_no_value(driver, dialogue, fault):
    assert decode(driver, dialogue) == [Impedance(1000, None, fault)]


@pytest.mark.parametrize(
    ("driver", "dialogue"),
    [
        ("keysight-e4980", [*E4980, (":FETC?", b"+2.5,+6.2\n")]),
        ("keysight-e4980", [*E4980, (":FETC?", b"nan,+6.2,+0\n")]),
        ("keysight-e4980", [*E4980, (":FREQ 2000\n:FETC?", b"+2.5,+6.2,+0\n")]),
        ("keysight-e4980", [*E4980, (":FUNC:IMP?", b"CPD\n"), (":FETC?", b"+2.5,+6.2,+0\n")]),
        ("keysight-e4980", [*E4980, (":TRIG:IMM", b"+2.5,+6.2,+0\n")]),
        ("keysight-e4980", [(":FETC?", b"1" * MAX_LINE_BYTES)]),
        ("hioki-im3536", [*HIOKI[1:], (":MEAS?", b"1E-03,2.5\r\n")]),
        # After a change of frequency it repeats its last secondary value.
        ("bk-880", [*BK880, ("FREQ 100\nFREQ?", b"100Hz\r\n"), ("FETC?", b"1e-3,2.5,N\r\n")]),
    ],
)
def test_a_reply_out_of_step_or_shape_is_garbage(driver, dialogue):
    assert [type(result) for result in decode(driver, dialogue)] == [Garbage]


@pytest.mark.parametrize("step", [1, 10**6])
def test_a_record_is_read_by_count_and_a_repeat_is_stale(step):
    codes = b"\n\r#\xff" * 50
    first, again = play("keysight-33500", SCOPE + shot(codes) + shot(codes), step)
    assert first.signal.volts[:4] == pytest.approx([-4.56, -4.44, -3.56, 5.24])
    assert first.signal.clipped[:4].tolist() == [False, False, False, True]
    assert (first.interval_s, first.stale, again.stale) == (1e-5, False, True)


_WORDS = [
    b"+1.0E+03",
    b"0",
    b"-1",
    b"1e999",
    b"1e-320",
    b"RX",
    b",",
    b"\n",
    b"\r",
    b"#",
    b"#9",
    b"\xff",
]
_REPLY = st.lists(st.sampled_from(_WORDS) | st.binary(max_size=4), max_size=8).map(b"".join)


@pytest.mark.parametrize(
    ("driver", "dialogue"),
    [
        ("keysight-e4980", [*E4980, (":FETC?", b"+2.5,+6.28319,+0\n")]),
        ("hioki-im3536", [*HIOKI, (":MEAS?", b"1E-03,2.5\r\n")]),
        ("bk-880", [*BK880, ("FETC?", b"1e-3,2.5,N\r\n")]),
        ("keysight-33500", SCOPE + shot(b"\x80" * 200)),
    ],
)
@given(data=st.data())
def test_no_reply_can_raise_or_outlast_the_next_good_dialogue(driver, dialogue, data):
    spoiled = list(dialogue)
    at = data.draw(st.integers(0, len(dialogue) - 1))
    spoiled[at] = (dialogue[at][0], data.draw(_REPLY) + b"\n")
    assert not isinstance(play(driver, spoiled + dialogue, 10**6)[-1], Garbage)

import numpy as np
import pytest

from config.errors import InputError
from config.flags import BAD_VALUE, Flag
from daq import journal
from daq.actions import parse_action
from tests.daq.script import ROVER, Script, log, steps


def flagged(folder, fields_nt, flag):
    script = Script(gradiometer=ROVER)
    for count, field_nt in enumerate(fields_nt):
        script.rover(count / 10, field_nt)
    return list(np.flatnonzero(script.survey(folder).mag().flags & flag))


def test_a_spike_is_flagged_and_a_strong_shallow_anomaly_is_not(tmp_path):
    along_m = np.arange(200) * 0.25
    field_nt = 50_000 + along_m / 100 + 3000 / (1 + ((along_m - 10) / 0.7) ** 2) ** 1.5
    field_nt[150] += 100
    assert flagged(tmp_path, field_nt, BAD_VALUE) == [150]


def test_a_frozen_value_is_flagged_from_its_start(tmp_path):
    field_nt = 50_000.001 + np.arange(100) * 0.013
    field_nt[30:70] = field_nt[30]
    assert flagged(tmp_path, field_nt, Flag.FROZEN) == list(range(30, 70))


def test_one_sensor_of_two_is_not_taken_for_the_lower(tmp_path):
    script = Script(gradiometer={**ROVER, "sensors": ["upper", "lower"]})
    script.rover(0, 50_001)
    survey = script.survey(tmp_path)
    assert survey.mag().flags[0] & Flag.GARBLED
    assert "1 sensor(s) where 2" in log(survey)[0]


def test_halves_of_lines_either_side_of_a_break_are_not_joined(tmp_path):
    script = Script(gradiometer=ROVER)
    script.add(0, "gradiometer", journal.RECEIVED, b"$ 523")
    script.add(1, "gradiometer", journal.LINK, journal.encode({"up": True}))
    script.add(2, "gradiometer", journal.RECEIVED, b"99.999,1234\r\n$ 52400.001,1234\r\n")
    assert list(script.survey(tmp_path).mag().field_nt) == [52_400.001]


def test_a_hand_switch_gives_commands_and_its_mistakes_are_logged(tmp_path):
    script = Script(gradiometer=ROVER, buttons={"port": "COM9"})
    for time_s in steps(0.5, 4.5, 1):
        script.rover(time_s, 50_000 + time_s)
    script.add(1, "buttons", journal.RECEIVED, b"mark\nSTART L09\nn '); DROP TABLE journal; --\n")
    script.add(2, "buttons", journal.RECEIVED, b"stort\ne\ns\n")
    survey = script.survey(tmp_path)
    assert list(survey.mag().line) == ["", "L09", "L10", "L10"]
    assert survey.records("note")[0].body["text"] == "'); DROP TABLE journal; --"
    assert "No line is open" in log(survey)[0] and "did you mean 'start'" in log(survey)[1]


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("reading", "takes 1 or 2"),
        ("reading 52.3", "total field in nT"),
        ("reading nan", "finite"),
        ("note", "needs some text"),
        ("start " + "x" * 61, "at most 60"),
    ],
)
def test_a_bad_command_is_refused(typed, message):
    with pytest.raises(InputError, match=message):
        parse_action(typed)

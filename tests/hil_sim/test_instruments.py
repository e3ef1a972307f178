"""The emulators' bytes, and each of them through its driver into a survey."""

import numpy as np
import pytest

from config.flags import Flag
from daq.survey import Survey
from hil_sim.instruments.receiver import Receiver
from hil_sim.instruments.table import EMULATORS
from hil_sim.scenario import GroundPlan
from hil_sim.sensors import Epoch
from tests.faults.rehearsal import MORNING, fault, rehearse, rms, train

CLOCK_S = MORNING.timestamp() + 905
#: A base that is late or polled is waited for at the end, when the rover has stopped.
PATIENT = {"settings": {"limits": {"silent_s": 6}}}


def emulator(name, sensors=1):
    return EMULATORS[name](cycle_s=None, sensors=sensors, ground=GroundPlan())


@pytest.mark.parametrize(
    ("name", "fields_nt", "line"),
    [
        ("km8", (52345.61, 52341.24), b"09:15:05.00,52345.6,52341.2,9\r\n"),
        ("gem-gsm19", (52345.671,), b"091505.0  52345.67 99\r\n"),
        ("geometrics-counter", (52345.678, 100341.21), b"$ 52345.678,1254,100341.210,1213\r\n"),
        ("pos-1", (52345.678,), b"52345678 +- 00021 [80] 06-14-25 09:15:05.00\0"),
        (
            "seaspy",
            (52345.678,),
            b"*25.165/09:15:05.0 F:052345.678 S:135 D:+003.2m L0 0125ms Q:99\r\n",
        ),
    ],
)
def test_the_lines_have_the_documented_layouts(name, fields_nt, line):
    meter = emulator(name, len(fields_nt))
    meter.hear(b"mode text\0run\0")
    assert meter.encode(fields_nt, 9, CLOCK_S - 1e-4) == line


def test_the_counter_echoes_obeys_and_refuses():
    counter = emulator("geometrics-counter", 2)
    assert (counter.hear(b"F01\rC00"), counter.running) == (b"F01\r\n", False)
    assert (counter.hear(b"125\r"), counter.cycle_s) == (b"C00125\r\n", pytest.approx(0.125))
    assert (counter.hear(b"F00\rC0000\r"), counter.running) == (b"F02\r\nERR00:C0000\r\n", True)


def test_the_receiver_south_and_west_with_minutes_that_round_up():
    sent = Receiver().encode(Epoch(0, -45.999999999, -7.5, 0.01), CLOCK_S).decode()
    assert sent.startswith("$GNGGA,091505.00,4600.000000,S,00730.000000,W,4,")
    assert [line.count(",") for line in sent.split()] == [14, 12, 6, 8]


@pytest.mark.parametrize("name", ["lemi", "pos1"])
def test_other_bases_correct_a_survey_and_come_back_after_a_pulled_plug(tmp_path, name):
    run = train(tmp_path, name, 62, PATIENT | fault("unplug", "base", at_s=12, for_s=32))
    assert run.rules == ["stale_base"]
    assert run.flagged(Flag.BASE_GAP)[run.during(12, 42)].all()
    assert rms(run.field_errors_nt) < 0.15
    run.check_recovered(by_s=50)


def test_the_seaspy_is_started_and_read(tmp_path):
    run = train(tmp_path, "seaspy", 30, fault("lost-lock", "rover", for_s=5))
    assert run.rules == ["lost_lock"]
    assert run.mag.field_nt.tolist() == run.sent["sent_nt"].tolist()
    assert np.abs(run.field_errors_nt).max() < 0.1


def test_the_counters_take_the_cycle_of_the_settings(tmp_path):
    run = train(tmp_path, "geometrics", 12, {"settings": {"gradiometer": {"cycle_s": 0.125}}})
    assert np.diff(run.mag.time_s)[2:] == pytest.approx(0.125, abs=1e-3)
    run.check_unflagged()


def test_a_taped_grid_is_placed_by_the_operators_presses(tmp_path):
    run = rehearse(tmp_path, "taped", {"walk": {"lines": 2}})
    assert (run.rules, set(run.mag.line)) == ([], {"", "1", "2"})
    assert len(run.position_errors_m) > 250
    assert rms(run.position_errors_m) < 0.15


def test_the_field_tests_find_what_was_simulated(tmp_path):
    run = train(tmp_path, "field-tests", 150, {"walk": {"lines": 0}})
    with Survey(run.path) as survey:
        found = {record.body["name"]: record.body for record in survey.records("field_test")}
    # The noise is 0.05 nT, and rounding to 0.1 nT adds 0.029.
    assert found["noise"]["value"] == pytest.approx(0.058, abs=0.02)
    assert found["operator"]["value"] == pytest.approx(0.2, abs=0.06)
    heading_nt = found["heading"]["measured"]["heading_nt"]
    assert heading_nt == pytest.approx([0.4, 0.15, -0.35, -0.2], abs=0.04)
    assert found["lag"]["measured"]["lag_s"] == pytest.approx(0.35 - 0.05, abs=0.03)

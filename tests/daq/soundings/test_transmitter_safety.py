"""The generator's output goes off however a sounding ends, and the current keeps its limit."""

import pytest

from daq.soundings import pulse_routine
from hil_sim.soundings.bench import Generator
from tests.daq.soundings.field import survey
from tests.hil_sim.soundings.bare_stage import until

PLAN = {"driver": "none", "stations": [{"layers": "10"}], "pulse": {}}
ENDLESS = {"min_records": 256, "max_records": 256, "timeout_s": 2, "n_layers": 1}


def output(field):
    return field.rig.instruments["generator"].state["output"]


def run(tmp_path, interfere, plan=PLAN, **settings):
    """Return the record of a sounding that `interfere` ends while the output is on."""

    async def crew(field):
        field.type("pulse")
        await until(lambda: field.rig.site.readings)
        assert output(field) == 1
        await interfere(field)
        await until(lambda: output(field) == 0)

    field = survey(tmp_path, plan, crew=crew, settings={"pulse": ENDLESS | settings})
    assert output(field) == 0
    return field.stored("pulse")[0]


def test_off_after_cancel(tmp_path):
    async def cancel(field):
        field.type("cancel")

    assert run(tmp_path, cancel)["state"] == "cancelled"


@pytest.mark.parametrize("presses", [1, 2])
def test_off_after_ctrl_c(tmp_path, presses):
    async def crew(field):
        field.type("pulse")
        await until(lambda: output(field))
        for _ in range(presses):
            field.session.stop()
        await until(lambda: not output(field))

    assert output(survey(tmp_path, PLAN, crew=crew, settings={"pulse": ENDLESS})) == 0


def test_off_after_a_fault_in_our_own_code(tmp_path, monkeypatch):
    async def go_wrong(field):
        monkeypatch.setattr(pulse_routine, "stack_shots", None)
        await field.finished(1)

    assert run(tmp_path, go_wrong)["state"] == "failed"


def test_off_as_soon_as_the_digitiser_is_lost(tmp_path):
    async def unplug(field):
        field.stage.servers[1].close()
        field.stage.hang_up()
        await until(lambda: not output(field))
        assert not field.live("pulse", "failed")  # It still hopes to carry on.

    run(tmp_path, unplug)


def test_a_generator_that_cannot_be_reached_is_reported_as_still_on(tmp_path):
    async def crew(field):
        field.type("pulse")
        await until(lambda: field.rig.site.readings)
        field.stage.servers[0].close()
        field.stage.hang_up()
        await field.finished(1)

    settings = {"pulse": ENDLESS | {"reconnect_s": 0}}
    (body,) = survey(tmp_path, PLAN, crew=crew, settings=settings).stored("pulse")
    assert body["problem"].startswith("The generator's output may still be on")


def test_an_output_that_a_crash_left_on_goes_off_at_the_start(tmp_path, monkeypatch):
    reset = Generator.reset
    monkeypatch.setattr(Generator, "reset", lambda self: reset(self) or self.state.update(output=1))

    async def crew(field):
        assert output(field) == 0

    assert survey(tmp_path, PLAN, crew=crew).stored("pulse") == []


def test_even_a_shorted_loop_draws_no_more_than_the_limit(tmp_path):
    async def measure(field):
        drive = field.rig.instruments["generator"].drive
        assert 0.029 < drive.peak_v / (drive.source_ohm + 1) <= 0.03
        field.type("cancel")

    run(tmp_path, measure, current_limit_a=0.03)


def test_a_measured_current_over_the_limit_trips(tmp_path):
    field = survey(tmp_path, PLAN, settings={"pulse": {"shunt_ohm": 0.5}})
    (body,) = field.stored("pulse")
    assert "over the limit of 0.1 A" in body["problem"] and output(field) == 0


def test_an_open_loop_is_named(tmp_path):
    field = survey(tmp_path, PLAN | {"faults": [{"kind": "open"}]})
    assert field.stored("pulse")[0]["problem"].startswith("The loop is open")
    assert output(field) == 0

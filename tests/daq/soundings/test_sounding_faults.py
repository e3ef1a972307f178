"""What goes wrong in a loop sounding, and what the operator does meanwhile."""

import asyncio

import pytest

from config.errors import InputError
from config.loading import validate
from config.settings import Settings
from daq.actions import Action
from daq.replay import differences, replay
from daq.services import check_settings
from hil_sim.catalogue import load_scenario
from tests.daq.soundings.field import survey
from tests.hil_sim.soundings.bare_stage import until

BRIEF = {"loop": {"frequencies": 8, "min_readings": 2, "n_layers": 1}}
HALF_SPACE = {"stations": [{"layers": "100"}], "outliers": 0}


def scenario(name, tmp_path):
    plan = load_scenario(name).soundings.model_dump()
    return survey(tmp_path, plan, settings={"loop": {"frequencies": 24}})


def assert_sound(body, depth_m):
    assert body["state"] == "done" and "bad_fit" not in body["model"]["flags"]
    assert body["model"]["resistivity_ohm_m"][0] == pytest.approx(100, rel=0.1)
    assert body["model"]["thickness_m"] == pytest.approx([depth_m], rel=0.1)


def test_a_late_reply_or_a_cut_link_answers_no_later_question(tmp_path):
    field = scenario("late-scpi-reply", tmp_path)
    for body, depth_m in zip(field.stored("sounding"), (10, 12), strict=True):
        assert_sound(body, depth_m)
        assert len(body["apparent"]["flags"]) == 24
        assert "The link was lost and opened again" in body["warnings"][0]
    assert "did not answer within 2 s" in field.log


def test_overloaded_readings_are_never_used(tmp_path):
    field = scenario("bridge-overload", tmp_path)
    brief, lasting, after = field.stored("sounding")
    assert_sound(brief, 10)
    assert brief["warnings"][0].startswith("9 readings marked 'overload or source overload'")
    assert (lasting["state"], lasting["model"], lasting["apparent_ohm_m"]) == ("failed", None, None)
    assert "overloaded" in lasting["problem"]
    assert_sound(after, 12)


def test_an_open_and_a_shorted_loop_are_named_and_raise_the_alarm(tmp_path):
    faults = [{"kind": "open", "after_readings": 5}, {"kind": "shorted", "station": 2}]
    plan = {"stations": [{}, {}], "faults": faults}

    async def crew(field):
        await field.rig.run()
        await until(lambda: field.session.status.snapshot()["alarms"])

    field = survey(tmp_path, plan, crew=crew, settings=BRIEF)
    opened, shorted = field.stored("sounding")
    assert opened["problem"].startswith("The loop is open")
    assert shorted["problem"].startswith("The loop is shorted")
    assert opened["apparent"]["apparent_ohm_m"] == [] and opened["sweep"]["frequency_hz"]
    assert field.stored("alarm")[0]["title"] == "Sounding failed"


def test_leads_measured_with_the_loop_still_on_are_refused(tmp_path):
    async def crew(field):
        for count, typed in enumerate(("leads open", "leads short", "sounding"), 1):
            field.type(typed)
            await field.finished(count)

    field = survey(tmp_path, HALF_SPACE, crew=crew, settings=BRIEF)
    opened, shorted = field.stored("leads")
    assert "not open" in opened["problem"] and "not shorted" in shorted["problem"]
    assert not field.stored("sounding")[0]["leads_corrected"]


def test_a_cancelled_sounding_is_taken_again_at_its_station(tmp_path, geodaq):
    async def crew(field):
        field.session.act(Action(do="sounding", text="=1+1;*RST"))
        await until(lambda: field.rig.site.readings)
        field.type("cancel")
        await field.finished(1)
        field.type("sounding")
        field.type("sounding")
        await field.finished(2)

    field = survey(tmp_path, HALF_SPACE, crew=crew, settings=BRIEF, speed=10)
    states = [(body["station"], body["state"]) for body in field.stored("sounding")]
    assert states == [("=1+1;*RST", "cancelled"), ("=1+1;*RST", "done")]
    assert "already under way" in field.log
    printed = geodaq("export", field.session.path, "--what", "soundings", "-o", "-").stdout
    assert ',"\'=1+1;*RST",' in printed


def test_a_sounding_that_a_stop_cuts_short_is_kept_and_the_survey_goes_on(tmp_path):
    async def crew(field):
        field.type("sounding")
        await until(lambda: field.rig.site.readings > 4)

    survey(tmp_path, HALF_SPACE, crew=crew, settings=BRIEF, speed=2)
    field = survey(tmp_path, HALF_SPACE, settings=BRIEF)
    cut, whole = field.stored("sounding")
    assert (cut["state"], whole["state"]) == ("failed", "done")
    assert "stopped during the sounding" in cut["problem"] and cut["sweep"]["frequency_hz"]
    replay(field.session.path, tmp_path / "again.geodaq")
    assert differences(field.session.path, tmp_path / "again.geodaq") == {}


def test_soundings_repeat_by_themselves(tmp_path):
    settings = {"loop": BRIEF["loop"] | {"repeat_s": 5, "at_start": True}}
    field = survey(tmp_path, HALF_SPACE, crew=lambda field: field.finished(2), settings=settings)
    assert [body["station"] for body in field.stored("sounding")[:2]] == ["S1", "S2"]


def test_a_link_that_stays_lost_fails_the_sounding(tmp_path):
    async def crew(field):
        field.type("sounding")
        await until(lambda: field.rig.site.readings)
        field.stage.servers[0].close()
        field.stage.hang_up()
        await asyncio.sleep(0)
        await field.finished(1)

    settings = {"loop": {"timeout_s": 1, "reconnect_s": 0}}
    (body,) = survey(tmp_path, HALF_SPACE, crew=crew, settings=settings, speed=5).stored("sounding")
    assert body["state"] == "failed" and body["problem"].startswith("The link is lost")


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ("loop", {"driver": "keysight-e4890"}, "did you mean 'keysight-e4980'"),
        ("loop", {"resource": "the bridge"}, "is not a VISA resource"),
        ("loop", {"resource": "TCPIP0::127.0.0.1::99999::SOCKET"}, "is not a VISA resource"),
        ("loop", {"driver": "keysight-33500"}, "as 'digitiser'"),
        ("loop", {"digitiser": "COM4"}, "uses no digitiser"),
        ("loop", {"driver": "bk-880", "max_hz": 5000}, "fewer than 4 frequencies"),
        ("loop", {"min_hz": 1, "max_hz": 15}, "fewer than 4 frequencies"),
        ("loop", {"min_hz": 5e6, "max_hz": 6e6}, "ten times min_hz"),
        ("loop", {"radius_m": 25, "side_m": 40}, "not both"),
        ("loop", {"radius_m": float("nan")}, "radius_m"),
        ("pulse", {"driver": "bk-880"}, "use one of keysight-33500"),
        ("pulse", {"digitiser": "COM4", "current_limit_a": -1}, "current_limit_a"),
    ],
)
def test_settings_that_cannot_work_are_refused(table, keys, words):
    with pytest.raises(InputError, match=words):
        tables = {table: {"resource": "COM3", **keys}}
        check_settings(validate(Settings, tables, origin="a.toml"), origin="a.toml")

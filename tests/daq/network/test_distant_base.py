"""A rover behind a link that fails must end with the values of one on a cable."""

import aiomqtt
import numpy as np
import pytest

from config.flags import Flag
from config.network import MqttSettings
from daq.replay import differences, replay
from daq.survey import Survey
from tests.daq.network.rig import Mosquitto, until
from tests.daq.script import log

ROVER = {"gradiometer": {}, "base": {"driver": "mqtt"}}
CABLED = {"gradiometer": {}, "base": {}}
#: The base computer believes that it is a month and some hours ago.
WRONG_S = -30 * 86_400 - 12_345.6


def read(field, name):
    with Survey(field.path(name)) as survey:
        return survey.mag(), survey.base()


def assert_as_on_a_cable(field, *, samples_too=True):
    (mag, base), (cabled, cabled_base) = read(field, "rover"), read(field, "cabled")
    shared = np.isin(cabled.field_nt, mag.field_nt)
    assert shared.sum() == len(mag) > 20
    np.testing.assert_allclose(mag.corrected_nt, cabled.corrected_nt[shared], rtol=0, atol=1e-5)
    assert np.isfinite(mag.corrected_nt[3:]).all()
    np.testing.assert_array_equal(mag.flags[3:], cabled.flags[shared][3:])
    if samples_too:
        np.testing.assert_array_equal(base.field_nt, cabled_base.field_nt)
    replay(field.path("rover"), field.path("again"))
    assert differences(field.path("rover"), field.path("again")) == {}


async def start_all(field, mqtt, **base):
    await field.start("base", ahead_s=WRONG_S, mqtt=mqtt, base=base)
    await field.start("cabled", gradiometer={}, base=base)
    await field.start("rover", mqtt=mqtt, **ROVER)
    await field.heard("rover")
    field.walk(30)
    await field.heard("rover")


def test_ten_minutes_down_and_mosquitto_restarted(field, program, tmp_path):
    broker = Mosquitto(program("mosquitto"), tmp_path)

    async def story():
        with broker:
            await start_all(field, MqttSettings(host="127.0.0.1", port=broker.port))
        status = field.sessions["rover"].status
        await until(lambda: status.vitals["base"].up is status.vitals["broker"].up is False)
        field.walk(300)
        await until(lambda: "stale_base" in [alarm.rule.name for alarm in status.alarms.raised])
        field.walk(300)
        await until(lambda: "no_broker" in [alarm.rule.name for alarm in status.alarms.raised])
        assert status.correction.flags == Flag.BASE_GAP
        with broker:
            await field.heard("rover")
            field.walk(30)
            await field.heard("rover")
            await field.stop("rover", "base")

    field.run(story)
    assert len(read(field, "rover")[0]) == 660
    assert_as_on_a_cable(field)


def test_the_rover_restarts_with_readings_still_waiting(field, mqtt):
    async def story():
        await start_all(field, mqtt)
        field.walk(1)
        await field.stop("rover")
        field.walk(410)
        await field.start("rover", mqtt=mqtt, **ROVER)
        await field.heard("rover")
        field.walk(30)
        await field.heard("rover")

    field.run(story)
    assert_as_on_a_cable(field)


@pytest.mark.parametrize("driver", ["gem-gsm19", "geometrics-counter"])
def test_the_base_restarts_twice_unheard_each_time_with_another_clock(field, mqtt, driver):
    async def story():
        await start_all(field, mqtt, driver=driver)
        await field.stop("base")
        await field.start("base", ahead_s=WRONG_S + 500, base={"driver": driver})
        field.walk(60)
        await field.stop("base")
        await field.start("base", ahead_s=0.25, base={"driver": driver})
        field.walk(9)
        await field.stop("base")
        await field.start("base", ahead_s=0.5, mqtt=mqtt, base={"driver": driver})
        field.walk(30)
        await field.heard("rover")

    field.run(story)
    if driver == "gem-gsm19":
        assert_as_on_a_cable(field)
        return
    # With no stamps, nothing says when the unheard runs were: no value may pass for sound.
    (mag, _), (cabled, _) = read(field, "rover"), read(field, "cabled")
    sound = mag.flags & (Flag.TIME_UNCERTAIN | Flag.BASE_GAP | Flag.NO_BASE) == 0
    assert sound[3:30].all() and sound[-25:].all() and not sound[33:99].any()
    np.testing.assert_allclose(mag.corrected_nt[sound], cabled.corrected_nt[sound], atol=1e-5)


def test_a_rover_that_began_out_of_reach_gets_its_own_hours_only(field, mqtt):
    async def story():
        await field.start("base", ahead_s=WRONG_S, base={})
        await field.start("cabled", **CABLED)
        field.walk(900)
        await field.start("rover", mqtt=mqtt, **ROVER)
        field.walk(60)
        await field.stop("base")
        await field.start("base", ahead_s=7200, mqtt=mqtt, base={})
        # It asks before the instrument has shown how the two runs' clocks differ.
        await until(lambda: field.sessions["rover"].pipeline.context.memory["distant_base"].behind)
        field.walk(30)
        await field.heard("rover")

    field.run(story)
    assert_as_on_a_cable(field, samples_too=False)
    assert len(read(field, "rover")[1]) in (70, 71)  # Its 90 s, and two minutes before.


def test_bad_messages_are_counted_and_ignored(field, mqtt):
    bad = [b"", b"{", b"\xff\x00", b"[]", b'{"samples": [[1, NaN]]}', b"[" * 9999, b" " * 999_999]

    async def story():
        await start_all(field, mqtt)
        async with aiomqtt.Client(*mqtt.address) as client:
            for payload in bad:
                await client.publish("geodaq/v1/default/base/base", payload)
                await client.publish("geodaq/v1/default/base/base-request", payload)
            for name, source in (("rover", "base"), ("base", "broker")):
                vitals = field.sessions[name].status.vitals[source]
                await until(lambda vitals=vitals: vitals.bad_total == len(bad))
        field.walk(30)
        await field.heard("rover")

    field.run(story)
    assert_as_on_a_cable(field)
    with Survey(field.path("rover")) as survey:
        assert "Ignored on the base's topic: an oversized message." in log(survey)
        assert max(len(entry.data) for entry in survey.entries()) < 20_000


def test_a_base_that_is_not_there_is_named(field, mqtt, monkeypatch):
    monkeypatch.setattr("daq.network.base_service.SILENT_S", 0.05)

    async def story():
        rover = await field.start("rover", mqtt=mqtt.model_copy(update={"base": "hill"}), **ROVER)
        await until(lambda: rover.status.vitals["base"].up is False)
        assert rover.status.vitals["base"].reason == "nothing comes from station 'hill'"

    field.run(story)

"""Alarm rules and their hysteresis, on a clock that the test turns."""

import asyncio
import time

import numpy as np
import pytest

from config.settings import Settings
from daq.clock import Clock
from daq.session import Session
from daq.survey import Survey
from tests.daq.script import BASE, GNSS, LATITUDE, LONGITUDE, ROVER, Script, steps

GRID = {"latitude": LATITUDE, "longitude": LONGITUDE, "length_m": 1000}
TABLES = {"gradiometer": ROVER, "base": BASE, "gnss": GNSS, "grid": GRID, "limits": {"disk_mb": 0}}
ONSET_S = 70


def survey(folder, monkeypatch, *, rover=None, base=None, fix=None, for_s=25, end_s=0, acts=()):
    """Walk line 1. In the fault, each hook gets the time in it, and may return None for silence.

    Returns the alarms with their times, and the state each half second.
    """
    script, noise = Script(), np.random.default_rng(3)
    script.entries.clear()
    end_s = end_s or ONSET_S + for_s + 70

    def changes(hook, time_s):
        return hook(time_s - ONSET_S) if hook and 0 <= time_s - ONSET_S < for_s else {}

    for time_s in steps(0.05, end_s + 0.05, 0.2):
        if (keys := changes(rover, time_s)) is not None:
            field_nt = keys.pop("is_nt", 50_000 + noise.normal(0, keys.pop("noise_nt", 0.05)))
            script.rover(time_s, field_nt, **keys)
    for time_s in steps(0, end_s, 2):
        if (keys := changes(base, time_s)) is not None:
            script.base(time_s, 50_000 + noise.normal(0, 0.05) + keys.pop("add_nt", 0), **keys)
    north_m = 0
    for time_s in steps(0, end_s, 0.5):
        keys = changes(fix, time_s)
        north_m += 0.5 * (keys or {}).pop("pace_m_s", 1.0)
        if keys is not None:
            script.fix(time_s, north_m=north_m, **keys)
    for time_s, action in [(1, "start"), *acts]:
        script.act(time_s, action)
    states = asyncio.run(play(script, folder / "a.geodaq", monkeypatch))
    with Survey(folder / "a.geodaq") as stored:
        alarms = stored.records("alarm")
    return [(a.body["rule"], a.time_s - script.start_s, a.body) for a in alarms], states


async def play(script, path, monkeypatch):
    now_s, states = script.start_s, {}
    monkeypatch.setattr(time, "time", lambda: now_s)
    session = Session(
        Settings(**TABLES),
        path,
        make_clock=lambda **keys: Clock(wall=lambda: now_s, elapsed=lambda: now_s, **keys),
    )
    session.live = True
    session.record_json("recorder", "run", {"settings": TABLES})
    entries = script.in_order()[::-1]
    for tick_s in steps(0, entries[0].arrival_s - script.start_s, 0.5):
        while entries and entries[-1].arrival_s <= script.start_s + tick_s:
            _, now_s, *entry = entries.pop()
            session.record(*entry)
        now_s = script.start_s + tick_s
        await asyncio.sleep(0)
        session.status.tick()
        states[tick_s] = session.status.alarms.state
    session.store.close()
    return states


def silent(_time_s):
    return None


CASES = [
    ("silent_rover", 3, {"rover": silent}),
    ("lost_lock", 3, {"rover": lambda _: {"signal": 20}}),
    ("frozen", 6, {"rover": lambda _: {"is_nt": 50_000.123}}),
    ("spikes", 12, {"rover": lambda t: {"is_nt": 50_200} if t % 5 < 0.2 else {}}),
    ("noise", 25, {"rover": lambda _: {"noise_nt": 1.0}}),
    ("stale_base", 21, {"base": silent}),
    ("disturbed_base", 25, {"base": lambda t: {"add_nt": 10 * np.sin(np.pi * t / 25) ** 2}}),
    ("clock", 10, {"base": lambda _: {"clock_s": 3600}}),
    ("silent_gnss", 3, {"fix": silent}),
    ("lost_fix", 3, {"fix": lambda _: {"quality": 0}}),
    ("poor_fix", 5, {"fix": lambda _: {"hdop": 12}}),
    ("off_line", 4, {"fix": lambda _: {"east_m": 0.3}}),
    ("too_fast", 6, {"fix": lambda _: {"pace_m_s": 1.8}}),
]


@pytest.mark.parametrize(("rule", "within_s", "fault"), CASES, ids=[case[0] for case in CASES])
def test_a_fault_raises_its_one_alarm_once_and_it_clears(
    tmp_path, monkeypatch, rule, within_s, fault
):
    alarms, states = survey(tmp_path, monkeypatch, end_s=180, **fault)
    ((name, raised_s, body),) = alarms
    assert name == rule
    assert 0 <= raised_s - ONSET_S <= within_s
    assert body["detail"] and body["advice"] and body["duration_s"]
    assert (states[round(raised_s * 2) / 2], states[179.0]) == (body["level"], "good")


def test_a_lasting_disturbance_is_called_a_storm(tmp_path, monkeypatch):
    def storm(time_s):
        return {"add_nt": 30 * np.sin(time_s / 20)}

    alarms, _ = survey(tmp_path, monkeypatch, base=storm, for_s=260, end_s=320)
    assert [name for name, *_ in alarms] == ["disturbed_base", "storm"]


def test_a_fault_that_comes_and_goes_is_no_flood(tmp_path, monkeypatch):
    def flicker(time_s):
        return {"signal": 20} if time_s % 6 < 2 else {}

    alarms, _ = survey(tmp_path, monkeypatch, rover=flicker, for_s=120)
    assert [name for name, *_ in alarms] == ["lost_lock"] * 3


@pytest.mark.parametrize(
    ("fault", "state"),
    [({"fix": lambda _: {"east_m": 0.3}}, "good"), ({"rover": silent}, "fault")],
)
def test_acknowledging_settles_a_warning_but_never_a_fault(tmp_path, monkeypatch, fault, state):
    ((_, _, body),), states = survey(tmp_path, monkeypatch, end_s=100, acts=[(80, "ack")], **fault)
    assert (states[79.0], states[82.0], body["acknowledged"]) == (body["level"], state, True)

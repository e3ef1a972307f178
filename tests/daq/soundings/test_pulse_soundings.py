"""Pulse soundings through the emulated generator and digitiser."""

import csv
import io
from functools import partial

import numpy as np
import pytest

from daq.replay import differences, replay
from daq.soundings import models
from daq.soundings.recorded import recorded_soundings
from daq.soundings.summary import summary_lines
from daq.survey import Survey
from processing.formats.usf import usf_text
from tests.daq.soundings.field import survey
from tests.processing.em.test_stacking import MU0, dbz_dt

BRIEF = {"min_records": 2, "max_records": 3}


def pulses(*layers, offsets_m=(20,), driver="none", **pulse):
    stations = [{"layers": text} for text in layers]
    return {"driver": driver, "stations": stations, "pulse": {"offsets_m": offsets_m, **pulse}}


@pytest.fixture(scope="module")
def half_space(tmp_path_factory):
    """With the default settings, and a sweep at the same station."""
    plan = pulses("10", driver="keysight-e4980")
    settings = {"loop": {"frequencies": 10, "min_readings": 3}}
    return survey(tmp_path_factory.mktemp("pulse"), plan, settings=settings)


def test_ten_ohm_metres_at_twenty_metres(half_space):
    (body,) = half_space.stored("pulse")
    assert (body["state"], body["warnings"]) == ("done", [])
    assert body["rho_t_ohm_m"] == pytest.approx(10, rel=0.03)
    assert abs(body["rho_t_ohm_m"] - 10) < 2 * body["rho_t_error_ohm_m"] < 0.4
    assert body["current_a"] == pytest.approx(0.1, rel=0.04)
    assert (body["base_frequency_hz"] / 50) % 1 == 0.5

    gates = body["gates"]
    sound = np.array(gates["flags"]) == ""
    time_s, value, error = (
        np.array(gates[k])[sound] for k in ("time_s", "dbz_dt_t_s", "error_t_s")
    )
    true = dbz_dt(time_s)
    assert sound.sum() > 18
    assert np.sqrt(np.mean(((value - true) / np.hypot(error, 0.03 * true)) ** 2)) < 1.2
    late_s, late = gates["time_s"][-4], gates["apparent_ohm_m"]
    from_closed_form = (MU0**2.5 / (20 * np.pi**1.5 * dbz_dt(late_s) * late_s**2.5)) ** (2 / 3)
    assert late[0] is None and late[-4] == pytest.approx(from_closed_form, rel=0.04)
    assert half_space.rig.instruments["generator"].state["output"] == 0


def test_a_station_with_both_is_inverted_jointly(half_space):
    (sweep,), (pulse,) = half_space.stored("sounding"), half_space.stored("pulse")
    assert sweep["station"] == pulse["station"]
    assert (sweep["model"]["joint"], pulse["model"]["joint"]) == (False, True)
    assert pulse["model"]["resistivity_ohm_m"] == [pytest.approx(10, rel=0.02)]
    gates = pulse["gates"]
    assert gates["predicted_t_s"][-10] == pytest.approx(gates["dbz_dt_t_s"][-10], rel=0.1)


def test_transients_are_exported_and_summarised(half_space, geodaq, tmp_path):
    path, (body,) = half_space.session.path, half_space.stored("pulse")
    printed = geodaq("export", path, "--what", "soundings", "-o", "-").stdout
    rows = [row for row in csv.DictReader(io.StringIO(printed)) if row["kind"] == "pulse"]
    assert [float(row["dbz_dt_t_s"]) for row in rows] == pytest.approx(
        body["gates"]["dbz_dt_t_s"], rel=1e-9, abs=0
    )
    assert float(rows[0]["rho_t_ohm_m"]) == pytest.approx(body["rho_t_ohm_m"])
    assert geodaq("export", path, "--what", "soundings", "-o", "all.usf").returncode == 0
    (station,) = recorded_soundings(path)
    assert (tmp_path / "all.usf").read_bytes().decode() == usf_text(station.decays)
    with Survey(path) as recorded:
        assert " at 20 m" in summary_lines(recorded)[1]


def test_h_and_k_sections_are_told_apart_and_replay_equals_live(tmp_path, monkeypatch):
    # The types need no inversion, so the cheapest will do; replay skips two of every three.
    monkeypatch.setattr(models, "invert_smooth", partial(models.invert, n_layers=1))
    plan = pulses("30:8,5:10,100", "10:6,100:12,5", offsets_m=(16, 35, 60))
    field = survey(tmp_path, plan, settings={"pulse": BRIEF | {"n_layers": 1}})
    bodies = field.stored("pulse")
    assert [body["station"] for body in bodies] == ["S1"] * 3 + ["S2"] * 3
    assert [body["section_type"] for body in bodies] == [None, None, "H", None, None, "K"]
    assert bodies[2]["curve"]["offset_m"] == [16, 35, 60]
    assert bodies[0]["model"] == bodies[2]["model"] and "bad_fit" in bodies[2]["model"]["flags"]
    replay(field.session.path, tmp_path / "again.geodaq")
    assert differences(field.session.path, tmp_path / "again.geodaq") == {}


def test_the_demo_runs_a_pulse_scenario(geodaq, tmp_path):
    (tmp_path / "short.toml").write_text(
        'extends = "pulse"\n[soundings]\npulse.offsets_m = [20]\nstations = [{ layers = "10" }]\n'
    )
    done = geodaq("demo", "--scenario", "short.toml", "--headless")
    assert done.returncode == 0 and "1 done" in done.stdout
    assert float(done.stdout.split("ρ_T in Ω·m: ")[1].split()[0]) == pytest.approx(10, rel=0.03)


def test_clipping_is_flagged(tmp_path):
    settings = {"pulse": BRIEF | {"receiver_v_per_div": 0.05, "n_layers": 1}}
    (body,) = survey(tmp_path, pulses("10"), settings=settings).stored("pulse")
    assert body["gates"]["flags"][0] == "saturated" and "clipped" in body["warnings"][0]
    assert body["model"]["resistivity_ohm_m"] == [pytest.approx(10, rel=0.05)]


def test_a_mistyped_offset_shows_in_the_settled_field(tmp_path):
    async def crew(field):
        field.type("pulse 0")
        field.type("pulse 30")
        await field.finished(1)

    field = survey(tmp_path, pulses("10"), crew=crew, settings={"pulse": BRIEF | {"n_layers": 1}})
    (body,) = field.stored("pulse")
    assert "give an offset of 1 to 2000 m" in field.log
    stood_m = float(body["warnings"][0].split("stood at ")[1].split()[0])
    assert stood_m == pytest.approx(20, rel=0.03)


def test_a_receiver_that_hears_nothing_gives_no_number(tmp_path):
    plan = pulses("10", receiver_area_m2=0.001)
    (body,) = survey(tmp_path, plan, settings={"pulse": BRIEF}).stored("pulse")
    assert body["rho_t_ohm_m"] is None and body["model"] is None
    assert set(body["gates"]["flags"]) <= {"noise", "ramp"}
    assert "No extremum" in body["warnings"][0] and "There is no model" in body["warnings"][1]

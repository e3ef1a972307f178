"""Loop soundings from the wire to the survey file."""

import csv
import io
import json

import numpy as np
import pytest

from daq.events import Record
from daq.replay import differences, replay
from daq.soundings.recorded import recorded_soundings
from daq.soundings.section import sections
from daq.soundings.summary import status_line, summary_lines
from daq.survey import Survey
from processing.em.layers import Layers
from processing.em.loop import Loop, ground_impedance
from tests.daq.soundings.field import survey

#: A sweep of half the usual cost.
BRIEF = {"loop": {"frequencies": 16, "min_readings": 3}}


def one_station(layers="100", **plan):
    return {"stations": [{"layers": layers}], **plan}


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Two stations at the end of 60 m of lead, which the crew measures first."""
    plan = {
        "measure_leads": True,
        "loop": {"lead_m": 60},
        "stations": [{"layers": "100:10,10"}, {"layers": "100:5,10"}],
    }
    return survey(tmp_path_factory.mktemp("line"), plan, settings={"loop": {"min_readings": 3}})


def test_the_least_settings_take_a_sounding_with_no_operator(tmp_path):
    def least(tables):
        given = {"radius_m": 25.0, "turns": 1, "height_m": 0.05, "wire_diameter_mm": 1.8}
        given |= {"driver": "keysight-e4980", "resource": tables["loop"]["resource"]}
        return {"loop": given}

    field = survey(tmp_path, one_station(), settings=least, operator=False, speed=10)
    (body,) = field.stored("sounding")
    assert (body["state"], body["station"], body["warnings"]) == ("done", "S1", [])
    assert body["model"]["resistivity_ohm_m"] == [pytest.approx(100, rel=0.03)]
    assert body["apparent_ohm_m"] == pytest.approx(100, abs=3 * body["apparent_error_ohm_m"])

    curve = {
        name: np.array(column, float)
        for name, column in body["apparent"].items()
        if name != "flags"
    }
    true_ohm = ground_impedance(Layers((100,)), Loop(radius_m=25), curve["frequency_hz"])
    true_h = true_ohm.imag / (2 * np.pi * curve["frequency_hz"])
    for found, true, error in (
        (curve["delta_r_ohm"], true_ohm.real, curve["delta_r_error_ohm"]),
        (curve["delta_l_h"], true_h, curve["delta_l_error_h"]),
        (curve["apparent_ohm_m"], 100, curve["apparent_error_ohm_m"]),
    ):
        assert 0.3 < np.sqrt(np.nanmean(((found - true) / error) ** 2)) < 1.5
    assert "weak_r" in body["apparent"]["flags"][0] and np.isnan(curve["apparent_ohm_m"][0])

    running = field.live("sounding", "running")
    assert any(b["apparent_error_ohm_m"] and len(b["apparent"]["flags"]) < 25 for b in running)
    assert field.rig.instruments["bridge"].errors == []


def test_the_routine_repeats_its_anchor_and_keeps_off_the_mains(line):
    sweep = line.stored("sounding")[0]["sweep"]
    frequency_hz = np.array(sweep["frequency_hz"])
    assert frequency_hz[0] == frequency_hz[-1] == 20 and np.sum(frequency_hz == 20) == 6
    assert len(set(frequency_hz)) == 29  # Two of the thirty meet at 35 Hz.
    low_hz = frequency_hz[frequency_hz < 10e3]
    assert np.abs(low_hz - 50 * np.round(low_hz / 50)).min() >= 14


def test_wild_readings_are_left_out_and_noisy_ones_stacked_to_the_target(tmp_path):
    plan = one_station(noise_percent=0.1, error_percent=0, outliers=0.05)
    wanted = {"frequencies": 10, "target_error_percent": 0.04, "accuracy_percent": 0.001}
    (body,) = survey(tmp_path, plan, settings={"loop": wanted | {"max_readings": 40}}).stored(
        "sounding"
    )
    sweep = {name: np.array(column) for name, column in body["sweep"].items()}
    assert sweep["rejected"].sum() >= 2
    assert 5 < sweep["readings"].mean() < 12  # (0.1 / 0.04)² is 6.
    assert np.all(sweep["r_error_ohm"] < 0.00041 * np.hypot(sweep["r_ohm"], sweep["x_ohm"]))
    assert body["model"]["resistivity_ohm_m"][0] == pytest.approx(100, rel=0.06)


def test_a_long_lead_is_measured_and_taken_out(line):
    assert [body["state"] for body in line.stored("leads")] == ["done", "done"]
    body = line.stored("sounding")[0]
    assert body["leads_corrected"] and body["loop"]["lead_m"] == 0
    # 157 m of 1.8 mm copper; the lead would add 0.8 Ω.
    assert body["model"]["circuit"]["resistance_ohm"] == pytest.approx(1.075, rel=0.01)
    assert body["model"]["resistivity_ohm_m"] == pytest.approx([100, 10], rel=0.15)
    assert body["model"]["thickness_m"] == pytest.approx([10], rel=0.06)


def test_stations_along_a_line_give_a_section(line):
    (section,) = sections(line.stored("sounding"))
    assert section.names == ["S1", "S2"]
    (first_m, first, doi_m), (second_m, second, _) = section.stations
    assert (first_m, second_m) == (0, 50) and doi_m > 15
    assert first.at(7.5) > 2 * second.at(7.5)


def test_replay_equals_live_and_takes_changed_settings(line, tmp_path):
    path = line.session.path
    replay(path, tmp_path / "same.geodaq")
    assert differences(path, tmp_path / "same.geodaq") == {}
    replay(path, tmp_path / "turns.geodaq", {"loop": {"turns": 2, "n_layers": 1}})
    with Survey(tmp_path / "turns.geodaq") as changed:
        body = changed.records("sounding")[0].body
    assert len(body["model"]["resistivity_ohm_m"]) == 1
    assert "The loop's inductance" in " ".join(body["warnings"])


def test_exports_and_summaries_hold_the_results(line, geodaq, tmp_path):
    path, body = line.session.path, line.stored("sounding")[0]
    printed = geodaq("export", path, "--what", "soundings", "-o", "-").stdout
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [row["station"] for row in rows] == ["S1"] * 29 + ["S2"] * 29
    assert float(rows[28]["apparent_ohm_m"]) == pytest.approx(
        body["apparent"]["apparent_ohm_m"][28]
    )
    assert rows[0]["apparent_ohm_m"] == "" and "weak_r" in rows[0]["flags"]
    assert geodaq("export", path, "--what", "soundings", "-o", "all.json").returncode == 0
    assert json.loads((tmp_path / "all.json").read_text())[0]["model"] == body["model"]
    for name, words in (("all.usf", "no finished pulse"), ("all.xyz", ".csv, .json or .usf")):
        refused = geodaq("export", path, "--what", "soundings", "-o", name)
        assert refused.returncode and words in refused.stderr and not (tmp_path / name).exists()

    assert "Sounding S1: done; ρa " in status_line(Record("sounding", "1", 0.0, body))
    with Survey(path) as recorded:
        assert [text.split()[0] for text in summary_lines(recorded)] == ["S1", "S2"]
    first, _ = recorded_soundings(path)
    assert first.sweep.z_ohm.real.tolist() == body["sweep"]["r_ohm"]


@pytest.mark.parametrize(
    ("driver", "layers", "within"),
    [("hioki-im3536", "100", 0.04), ("bk-880", "30", 0.08), ("keysight-33500", "30", 0.1)],
)
def test_each_other_instrument_finds_the_ground(tmp_path, driver, layers, within):
    settings = {"loop": {"frequencies": 12, "min_readings": 2, "anchor_every": 12}}
    field = survey(tmp_path, one_station(layers, driver=driver, outliers=0), settings=settings)
    (body,) = field.stored("sounding")
    assert body["model"]["resistivity_ohm_m"] == [pytest.approx(float(layers), rel=within)]
    assert "bad_fit" not in body["model"]["flags"]
    assert not any(instrument.errors for instrument in field.rig.instruments.values())


def test_a_square_of_three_turns_is_read_below_its_resonance(tmp_path):
    plan = one_station("50", loop={"side_m": 40, "turns": 3, "spread": 1})
    (body,) = survey(tmp_path, plan, settings=BRIEF).stored("sounding")
    assert body["model"]["resistivity_ohm_m"] == [pytest.approx(50, rel=0.1)]
    # The turns' losses in each other are unknown, and look much like the ground's.
    ((low, high),) = body["model"]["resistivity_interval_ohm_m"]
    assert 25 < low < 50 < high < 100
    assert body["apparent"]["flags"][-1] == "near_resonance"
    assert body["apparent"]["apparent_ohm_m"][-1] is None

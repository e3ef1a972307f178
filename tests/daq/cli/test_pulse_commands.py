import io
import json
from pathlib import Path

import numpy as np
import pytest

from processing.em.layers import Layers

STATION = Path(__file__).parents[3] / "docs/examples/pulse-station.usf"


def invert(geodaq, *words):
    run = geodaq("pulse", "invert", *words, "--json")
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def numbers(run):
    return np.loadtxt(io.StringIO(run.stdout), delimiter=",", skiprows=1)


def test_forward_prints_a_dipoles_field(geodaq):
    run = geodaq("pulse", "forward", "--layers", "20:5,200", "--offset", 20, "--times", "1e-6,1e-4")
    assert run.stdout.startswith("time_s,bz_t,dbz_dt_t_s\n")
    expected = [[1e-6, -9.63879855e-12, -9.93303e-06], [1e-4, -1.25071280e-11, 1.30712e-10]]
    np.testing.assert_allclose(numbers(run), expected, rtol=1e-5)


def test_forward_gives_rho_t_against_offset(geodaq, tmp_path):
    words = ("--layers", "20:5,200", "--offset", "10:80:4", "--extremum", "--plot", "a.png")
    run = geodaq("pulse", "forward", *words)
    np.testing.assert_allclose(numbers(run)[:, 2], [21.86, 29.84, 45.95, 72.72], rtol=1e-3)
    assert "Section type: rising" in run.stderr
    assert (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    "coils",
    [("--offset", 40, "--height", 1), ("--side", 40, "--ramp", 1e-6), ("--radius", 9, "--central")],
)
def test_what_forward_prints_inverts_to_its_ground(geodaq, tmp_path, coils):
    run = geodaq("pulse", "forward", "--layers", "80:12,15", "--times", "3e-6:1e-3:20", *coils)
    (tmp_path / "a.csv").write_text(run.stdout)
    (found,) = invert(geodaq, "a.csv", *coils)
    np.testing.assert_allclose(
        found["resistivity_ohm_m"] + found["thickness_m"], [80, 15, 12], 0.02
    )


def test_the_lake_sounding_agrees_with_its_authors(geodaq, field_data):
    lines = (field_data / "tem/met10_model.txt").read_text().splitlines()
    _, time_s, apparent, *_ = np.loadtxt(lines[5:18]).T
    path = field_data / "tem/met10_txt.tem"
    (found,) = invert(geodaq, path, "--t-min", time_s[0], "--t-max", time_s[-1])
    np.testing.assert_allclose(found["apparent_ohm_m"], apparent, rtol=1e-3)
    assert found["gate_flags"] == [""] * 13
    assert found["rms_percent"] < 2
    assert found["resistivity_ohm_m"][0] == pytest.approx(25, rel=0.15)
    for options in ((), ("--smooth",)):
        (found,) = invert(geodaq, path, *options)
        water = Layers(found["resistivity_ohm_m"], found["thickness_m"]).at(np.arange(0, 16.7, 0.1))
        assert 1 / np.mean(1 / water) == pytest.approx(25, rel=0.15)


@pytest.mark.parametrize("name", ["TEMfastLangeoog.tem", "TerraTEMStade.usf"])
def test_coastal_soundings_find_salt_water_with_no_options(geodaq, field_data, name):
    (found,) = invert(geodaq, field_data / "tem" / name)
    assert "bad_fit" not in found["flags"]
    assert min(found["resistivity_ohm_m"]) < 3 < 10 < max(found["resistivity_ohm_m"])


def test_every_sounding_of_a_profile_fits_or_says_why_not(geodaq, field_data):
    found = invert(geodaq, field_data / "tem/20221109-hb-p20.tem")
    assert [bool(one["resistivity_ohm_m"]) for one in found] == [True] * 11
    assert {one["name"] for one in found if "bad_fit" in one["flags"]} <= {"P07"}
    turning = [one["name"] for one in found if "polarisable" in "".join(one["warnings"])]
    assert turning == ["P05-25", "P08"]


def test_gates_can_be_chosen_written_and_drawn(geodaq, tmp_path):
    (first,) = invert(geodaq, STATION, "--t-max", 5e-4, "--usf", "a.usf", "--plot", "a.png")
    (again,) = invert(geodaq, "a.usf")
    assert max(again["time_s"]) < 5e-4
    np.testing.assert_allclose(again["resistivity_ohm_m"], first["resistivity_ohm_m"], rtol=1e-3)
    assert "never overwritten" in geodaq("pulse", "invert", "a.usf", "--usf", "a.usf").stderr


def test_flagged_gates_are_fitted_only_when_asked_for(geodaq, tmp_path):
    (tmp_path / "a.usf").write_text(STATION.read_text().replace(", 1\n", ", 0\n", 2))
    for options, flags in (((), ["rejected"] * 2), (("--keep", "rejected"), [""] * 2)):
        assert invert(geodaq, "a.usf", "--n-layers", 1, *options)[0]["gate_flags"][:2] == flags


def test_a_sounding_that_fails_keeps_its_place_in_the_list(geodaq, tmp_path):
    text = STATION.read_text()
    (tmp_path / "a.usf").write_text(text.replace("V/AMP", "PPM") + text)
    bad, good = invert(geodaq, "a.usf", "--n-layers", 1)
    assert "/VOLTAGE_UNITS" in bad["problem"]
    assert (bad["resistivity_ohm_m"], good["problem"]) == ([], None)


FORWARD = ("forward", "--layers", 10, "--times", 1e-5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (FORWARD, "Give --offset"),
        ((*FORWARD, "--offset", 0), "offset cannot be 0"),
        ((*FORWARD, "--offset", 9, "--times", -1), "time cannot be -1"),
        ((*FORWARD, "--offset", 9, "--ramp", "nan"), "ramp cannot be nan"),
        ((*FORWARD, "--offset", 9, "--radius", 3), "describes a dipole"),
        ((*FORWARD, "--offset", "9,18"), "one source"),
        (("invert", STATION, "--t-min", 20), "in seconds"),
        (("invert", STATION, "--t-max", "nan"), "cannot be nan"),
        (("invert", STATION, "--keep", "rmap"), "did you mean 'ramp'"),
        (("invert", STATION, "--radius", 3), "its own loop"),
        (("invert", STATION.with_name("loop-sweep.csv")), "TEM-FAST"),
    ],
)
def test_bad_input_gets_one_sentence(geodaq, words, cause):
    run = geodaq("pulse", *words)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (1, "", 1)
    assert cause in run.stderr

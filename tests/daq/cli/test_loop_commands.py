import io
import json
from pathlib import Path

import numpy as np
import pytest

AS_LAID = ("--radius", 25, "--height", 0.05, "--turns", 1, "--wire-diameter", 1.8)
EXAMPLES = Path(__file__).parents[3] / "docs/examples"
SWEEP = EXAMPLES / "loop-sweep.csv"


def result(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_forward_prints_the_grounds_part_and_draws_it(geodaq, tmp_path):
    ground = ("--layers", "100:10,10", "--freq", "1e5,100")
    run = geodaq("loop", "forward", *ground, *AS_LAID, "--plot", "a.png")
    assert run.stdout.startswith("frequency_hz,delta_r_ohm,delta_l_h\n100000,")
    expected = [[1e5, 7.27608533, -1.57147843e-05], [100, 1.49276330e-04, -3.51658454e-08]]
    found = np.loadtxt(io.StringIO(run.stdout), delimiter=",", skiprows=1)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("truth", "share"), [(10, 0.03), (100, 0.03), (1000, 0.1)])
def test_the_reference_half_spaces(geodaq, reference, truth, share):
    path = reference / f"sweeps/halfspace-{truth}.csv"
    found = result(geodaq("loop", "invert", path, *AS_LAID, "--json"))
    assert found["resistivity_ohm_m"] == [pytest.approx(truth, rel=share)]
    assert (found["thickness_m"], found["warnings"]) == ([], [])
    assert np.median(found["apparent"]["apparent_ohm_m"][20:]) == pytest.approx(truth, rel=share)


def test_the_reference_two_layer_sweeps(geodaq, reference):
    def invert(name):
        return result(geodaq("loop", "invert", reference / "sweeps" / name, *AS_LAID, "--json"))

    found = invert("100-over-10-at-10m.csv")
    assert found["resistivity_ohm_m"] == pytest.approx([100, 10], rel=0.02)
    assert (found["thickness_m"], found["flags"]) == ([pytest.approx(10, rel=0.02)], [])
    found = invert("20-over-200-at-8m.csv")
    intervals = found["resistivity_interval_ohm_m"] + found["thickness_interval_m"]
    assert all(a < truth < b for truth, (a, b) in zip((20, 200, 8), intervals, strict=True))
    assert found["flags"] == ["poorly_bounded"]
    assert found["warnings"][0].startswith("The basement's resistivity is poorly bounded")


def test_what_a_bridge_would_read_inverts_to_its_ground(geodaq, tmp_path):
    loop = ("--side", 30, "--turns", 2, "--height", 0.5)
    run = geodaq("loop", "forward", "--layers", 30, "--freq", "20:5e4:20", "--terminals", *loop)
    (tmp_path / "$a^$.csv").write_text(run.stdout)
    lines = geodaq("loop", "invert", "$a^$.csv", *loop, "--plot", "a.png").stdout.splitlines()
    assert float(lines[2].split()[1]) == pytest.approx(30, rel=0.01)
    assert (tmp_path / "a.png").exists()


def test_stations_along_a_line_give_a_section(geodaq, tmp_path):
    path = EXAMPLES / "loop-line.csv"
    found = result(geodaq("loop", "invert", path, *AS_LAID, "--json", "--plot", "a.png"))
    assert [station["distance_m"] for station in found] == [0, 50, 100, 150, 200]
    depths = [station["thickness_m"][0] for station in found]
    np.testing.assert_allclose(depths, [6, 8, 12, 10, 7], rtol=0.1)
    assert (tmp_path / "a.png").exists()


def test_a_transient_lets_a_sweep_see_deeper(geodaq):
    joint = ("--joint", EXAMPLES / "pulse-station.usf", "--plot", "a.png")
    found = result(geodaq("loop", "invert", SWEEP, *AS_LAID, *joint, "--json"))
    np.testing.assert_allclose(found["thickness_m"], [10, 60], rtol=0.1)
    assert found["doi_m"] > 100


def test_a_plan_foretells_the_sweep(geodaq):
    plan = result(geodaq("loop", "plan", "--layers", "100:10,10", *AS_LAID, "--json"))
    found = result(geodaq("loop", "invert", SWEEP, *AS_LAID, "--json"))
    assert plan["doi_m"] == pytest.approx(found["doi_m"], rel=0.1)
    assert 250 < plan["usable_hz"][0] < 600
    assert (plan["verdict"][0], plan["depth_m"][0]) == ("weak", None)
    assert plan["doi_m"] > plan["depth_m"][15] > plan["depth_m"][-1]


def test_a_plan_warns_of_resonance_and_of_too_little_signal(geodaq):
    text = geodaq("loop", "plan", "--layers", 100, "--radius", 50, "--turns", 5).stdout
    assert "near resonance" in text
    assert "Warning: Stay below" in text
    text = geodaq("loop", "plan", "--layers", 5000, "--radius", 1, "--bridge", "bk-880").stdout
    assert "try a larger loop" in text


def test_a_radio_loop_gets_a_clear_answer(geodaq, field_data):
    run = geodaq("loop", "invert", field_data / "loop-impedance/20m310322.s1p", "--radius", 0.5)
    assert run.returncode == 1
    assert "covers only 13.7 MHz to 14.3 MHz" in run.stderr


FORWARD = ("forward", "--layers", 100, "--freq", 100, "--radius", 25)
INVERT = ("invert", SWEEP, "--radius", 25)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((*FORWARD, "--freq", "nan"), "frequency cannot be nan"),
        ((*FORWARD, "--freq", "1:2:99999999"), "--freq cannot be"),
        ((*FORWARD, "--radius", "inf"), "radius cannot be inf"),
        ((*FORWARD, "--turns", 10**400), "turns cannot be"),
        ((*FORWARD, "--side", 3), "not both"),
        ((*FORWARD, "--plot", "a.txt"), "end it with .png"),
        (INVERT[:2], "Give the loop's size"),
        ((*INVERT, "--n-layers", 0), "layers cannot be 0"),
        ((*INVERT, "--accuracy", -1), "accuracy cannot be -1"),
        ((*INVERT, "--sounding", "x"), "has no sounding 'x'"),
        (("invert", "none.csv", "--radius", 25), "does not exist"),
        (("plan", "--layers", 100, "--radius", 25, "--bridge", "bk880"), "did you mean 'bk-880'"),
    ],
)
def test_bad_input_gets_one_sentence(geodaq, words, cause):
    run = geodaq("loop", *words)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (1, "", 1)
    assert cause in run.stderr

"""`geodaq pulse edges`, and a rehearsal over a saved 3-D result."""

import json
import math

import numpy as np
import pytest
import tomli_w

from config.errors import InputError
from processing.em.layers import Layers
from processing.em.loop import Loop
from processing.em.pulse import Central, step_response
from processing.em.three_d.apparent import array_conductivity
from processing.em.three_d.ground import load_ground
from processing.em.three_d.half_space import half_space_dbz_dt
from tests.dry_run import dry_run

TIME_S = np.geomspace(1e-5, 1e-3, 15)
ARRAY = Central(Loop(radius_m=40 / math.sqrt(math.pi), shape="square", height_m=0.0))
SAND, CLAY = (
    step_response(g, ARRAY, TIME_S).rate for g in (Layers((30,)), Layers((30, 8, 30), (10, 25)))
)


def edges(run):
    assert run.returncode == 0, run.stderr
    return [edge["distance_m"] for edge in json.loads(run.stdout)[0]["edges"]]


def write(path, rates):
    rows = (
        f"{x};{t * 1e3:.6g};{v * 1e9:.6g}"
        for x, rate in rates.items()
        for t, v in zip(TIME_S, rate, strict=True)
    )
    path.write_text("\n".join(["Distance (m);Time (ms);dBz/dt (nT/s)", *rows]).replace(".", ","))


def test_a_moving_loop_finds_the_clay_and_its_section_reads_back(geodaq, tmp_path):
    write(tmp_path / "t.csv", {x: CLAY if 70 < x < 170 else SAND for x in range(0, 260, 20)})
    run = geodaq("pulse", "edges", "t.csv", "--side", 40, "-o", "section.csv", "--json")
    assert edges(run) == pytest.approx([70, 170], abs=1)
    again = geodaq("pulse", "edges", "section.csv", "--time", 1e-4, "--json")
    assert edges(again) == pytest.approx([70, 170], abs=1)
    assert "--side or --offset" in geodaq("pulse", "edges", "t.csv").stderr


def test_a_fixed_loop_over_a_half_space_shows_no_edge_at_its_wire(geodaq, tmp_path):
    x_m = np.arange(-95.0, 100, 10)
    rates = half_space_dbz_dt(x_m, 0 * x_m, TIME_S, side_m=100, conductivity_s_m=0.1)
    write(tmp_path / "t.csv", dict(zip(x_m + 500, rates, strict=True)))
    assert edges(geodaq("pulse", "edges", "t.csv", "--side", 100, "--loop-at", 500, "--json")) == []


def test_a_real_tem_fast_profile_is_split_by_its_loops(geodaq, field_data):
    path = field_data / "tem" / "20221109-hb-p20.tem"
    found = json.loads(geodaq("pulse", "edges", path, "--spacing", 10, "--json").stdout)
    assert [each["profile"] for each in found] == ["Loop radius 7.052 m", "Loop radius 14.1 m"]


@pytest.fixture
def saved(tmp_path):
    """A result as `pulse model3d` saves it, with layered responses in the place of 3-D ones."""
    box = {"x_m": (-75, 75), "y_m": (-75, 75), "depth_m": (10, 35)}
    model = {
        "host": {"resistivity_ohm_m": 30},
        "loop": {"side_m": 40},
        "times": {"first_s": 1e-5, "last_s": 1e-3},
        "body": [{"resistivity_ohm_m": 5, "boxes": [box]}],
    }
    places = range(-200, 201, 50)
    curves = (array_conductivity(ARRAY, TIME_S, CLAY if abs(x) < 75 else SAND) for x in places)
    result = {
        "format": "geodaq-3d-1",
        "model": model,
        "time_s": TIME_S.tolist(),
        "stations_m": [(x, 0) for x in places],
        "apparent_s_m": [[value if value > 0 else None for value in c.tolist()] for c in curves],
    }
    (tmp_path / "result.json").write_text(json.dumps(result))
    return tmp_path / "result.json"


def test_the_ground_follows_the_result_and_fades_to_the_host(saved):
    ground = load_ground(saved)
    found = [ground.layers_at(*at).resistivity_ohm_m[1] for at in ((0, 0), (150, 0), (0, 1e9))]
    assert found == pytest.approx([8, 30, 30], rel=0.02)
    for broken in ("{}", saved.read_text()[:-99], saved.read_text().replace("[[-200, 0], ", "[")):
        saved.write_text(broken)
        with pytest.raises(InputError, match="geodaq pulse model3d"):
            load_ground(saved)


def test_a_rehearsal_over_a_saved_result_finds_the_body_again(geodaq, saved, tmp_path):
    stations = [{"x_m": x} for x in range(-150, 151, 50)]
    plan = {"driver": "none", "pulse": {}, "ground_3d": saved.name, "stations": stations}
    (tmp_path / "s.toml").write_text(tomli_w.dumps({"speed": 100, "soundings": plan}))
    survey = dry_run(tmp_path, tmp_path / "s.toml", settings={"pulse": {"n_layers": 1}}).path
    found = edges(geodaq("pulse", "edges", survey, "--json"))
    assert found == pytest.approx([75, 225], abs=10)

"""Coarse runs of emg3d. They share a file so that only one process has to compile it."""

import json
import math
import sys

import numpy as np
import pytest
import tomli_w
from scipy.constants import mu_0
from scipy.special import gammainc, ive

from processing.em.layers import Layers
from processing.em.loop import Loop
from processing.em.pulse import Central, step_response
from processing.em.three_d.ground import load_ground
from processing.em.three_d.mesh import Mesh, design_mesh, paint
from processing.em.three_d.solver import shifts_per_s, solve_modes
from processing.em.three_d.transient import model_transient
from processing.formats.model3d import result_text
from tests.processing.em.three_d import cases

pytestmark = pytest.mark.timeout(900)
COARSE = {"mesh": {"cell_m": 90, "growth": 2.0}}


def test_a_very_wide_body_is_a_layer_over_two_decades_and_as_saved_ground(tmp_path):
    result = model_transient(cases.model(0.25, half_width_m=1e5, profile=[], **COARSE))
    array = Central(Loop(radius_m=400 / math.sqrt(math.pi), shape="square", height_m=0.0))
    layered = step_response(Layers((1, 4, 1), (200, 300)), array, result.time_s).rate
    assert result.time_s[-1] / result.time_s[0] == pytest.approx(100)
    np.testing.assert_allclose(result.fields["dbz_dt_t_s"][0], layered, rtol=0.05)

    (tmp_path / "result.json").write_text(result_text(result))
    layers = load_ground(tmp_path).layers_at(0, 0)
    assert layers.resistivity_ohm_m == pytest.approx((1, 4, 1), rel=0.1)
    assert layers.thickness_m == (200, 300)


def test_the_gas_case_shows_the_published_pattern_and_its_edges(geodaq, tmp_path):
    area = {"x_m": (-600, 600), "y_m": (-600, 600), "step_m": 200}
    loop = {"side_m": 400, "current_a": 5, "turns": 2}
    model = cases.model(*cases.RESERVOIRS["gas"], area=area, loop=loop, **COARSE)
    (tmp_path / "gas.toml").write_text(tomli_w.dumps(model.model_dump(exclude_none=True)))
    run = geodaq("pulse", "model3d", "gas.toml", "--json")
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    ratio = np.divide(found["centre"]["dbz_dt_t_s"], found["centre"]["host_dbz_dt_t_s"])
    assert (ratio[:4] > 1).all() and (ratio[7:] < 1).all() and ratio.min() < 0.88
    assert min(found["centre"]["apparent_s_m"]) < 0.9

    west, east = found["profiles"][0]["edges"]
    picked = (west["distance_m"] - 700, east["distance_m"] - 700)
    assert picked == pytest.approx((-300, 300), abs=cases.TOP_M / 4)
    assert west["slope_s_m2"] < 0 < east["slope_s_m2"]
    again = json.loads(geodaq("pulse", "edges", "gas-result", "--json").stdout)
    assert again[0]["edges"][0]["distance_m"] == pytest.approx(west["distance_m"], abs=1)

    table = np.genfromtxt(tmp_path / "gas-result" / "area.csv", delimiter=",", names=True)
    late = table[table["time_s"] == 1].reshape(7, 7)
    np.testing.assert_allclose(late["ex_v_m"], -late["ey_v_m"].T, rtol=0.05, atol=1e-10)
    # 10 ampere-turns on 400 m square, by the late-time formula.
    host = 10 * 400**2 * mu_0**2.5 / (20 * np.pi**1.5)
    assert late["host_dbz_dt_t_s"][3, 3] == pytest.approx(host, rel=0.02)
    assert {"centre.png", "profile-1.png", "area.png"} <= set(found["files"])


def test_e_and_horizontal_db_dt_meet_closed_forms_with_a_mirror_plane_and_without():
    model = cases.model(1.0, body=[], times={"first_s": 0.05, "last_s": 0.3}, **COARSE)
    station = np.array([[-330.0, -120.0, 0.0]])
    x, y, z = design_mesh(model, station).nodes_m
    mesh = Mesh(nodes_m=(np.union1d(-x, x), y, z), mirrored=(False, True), cell_m=90)
    shifts, time_s = shifts_per_s(0.05, 0.3), np.array([0.05, 0.1, 0.3])
    modes = solve_modes(mesh, paint(model, mesh.nodes_m), side_m=400, shifts=shifts, step=list)
    found = modes.fields(station, time_s)[:, 0]

    # The loop as dipoles over its area, each with Ward and Hohmann's half-space transient.
    nodes, weights = np.polynomial.legendre.leggauss(12)
    east, north = (a.ravel() for a in np.meshgrid(-330 - 200 * nodes, -120 - 200 * nodes))
    moments, r = 200**2 * np.outer(weights, weights).ravel(), np.hypot(east, north)
    u = np.outer(mu_0 / (4 * time_s), r**2)
    around = -3 * gammainc(2.5, u) / (2 * np.pi * r**4)
    outward = (1 + u) * ive(0, u / 2) - (2 + u + 4 / u) * ive(1, u / 2)
    outward *= mu_0 * u / (2 * np.pi * r**3 * time_s[:, None])
    expected = [-around * north, around * east, outward * east, outward * north]
    np.testing.assert_allclose(found[[0, 1, 3, 4]], np.array(expected) @ (moments / r), rtol=0.1)


def test_without_emg3d_the_command_says_how_to_get_it(geodaq, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "emg3d", None)
    (tmp_path / "m.toml").write_text(tomli_w.dumps(cases.model(2).model_dump(exclude_none=True)))
    run = geodaq("pulse", "model3d", "m.toml")
    assert run.returncode == 1 and 'pip install ".[3d]"' in run.stderr
    assert not (tmp_path / "m-result").exists()

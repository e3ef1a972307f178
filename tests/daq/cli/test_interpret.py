"""`geodaq interpret profile` and `geodaq interpret blocks`."""

import json

import numpy as np
import pytest
import rasterio

from tests.processing.magnetics.averaging import cases
from tests.processing.magnetics.blocks.cases import Basement

STOCK, X_M = cases.BODIES["stock"], cases.X_M[::2]


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=header, comments="")


def result(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_a_table_gives_the_body_and_its_picture(geodaq, tmp_path):
    write(tmp_path / "p.csv", "x_m,dt_nt", X_M, cases.anomaly(STOCK, X_M) + 0.05 * X_M)
    options = ("--inclination", 67, "--azimuth", 0, "--radius", 100, "-o", "p.png", "--json")
    fit = result(geodaq("interpret", "profile", "p.csv", *options))
    assert cases.error_percent(fit, STOCK) < 0.1 and fit["radius_m"] == 100
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_on_a_map_takes_a_drawn_line_and_a_latitude(geodaq, tmp_path):
    x_m, y_m = (each.ravel() for each in np.meshgrid(X_M, [0, 10, 300]))
    write(tmp_path / "m.csv", "x_m,y_m,field_nt", x_m, y_m, cases.anomaly(STOCK, x_m))
    line = ("--from", "-400,5", "--to", "400,5", "--latitude", 49.67, "--azimuth", 0, "--degree", 1)
    run = geodaq("interpret", "profile", "m.csv", *line)
    assert "the body is at 20.0,5.0" in run.stdout
    assert run.stdout.splitlines()[6].split()[2] == "60"
    assert "--from and --to" in geodaq("interpret", "profile", "m.csv").stderr


def test_blocks_are_mapped_where_they_are(geodaq, tmp_path):
    ground = Basement(14, 11, seed=1)
    write(
        tmp_path / "b.csv", "x_m,y_m,field_nt", ground.x_m, ground.y_m, ground.field_nt() - 50_000
    )
    options = ("--block-size", 204, "--n-layers", 2, "--component", "total", "-o", "out", "--json")
    found = result(geodaq("interpret", "blocks", "b.csv", *options))
    assert found["points"] == 154 and found["rms_nt"] < 1.8
    assert "taken as vertical" in found["warnings"][0]
    blocks, residual = (
        np.genfromtxt(tmp_path / "out" / name, delimiter=",", names=True)
        for name in ("blocks.csv", "residual.csv")
    )
    assert np.sqrt(np.mean(residual["residual_nt"] ** 2)) == pytest.approx(found["rms_nt"], 1e-3)
    deeper = blocks[blocks["layer"] == 2]
    with rasterio.open(tmp_path / "out" / "magnetisation-2.tif") as tiff:
        mapped = np.ravel(list(tiff.sample(zip(deeper["x_m"], deeper["y_m"], strict=True))))
    np.testing.assert_allclose(mapped, deeper["magnetisation_a_m"], atol=1e-5)


def test_blocks_run_on_a_real_day_in_newfoundland(geodaq, field_data):
    day = field_data / "rover-base" / "newfoundland-bp" / "BP_20200911"
    files = (f"{day}_Rov.txt", "--base", f"{day}_Bas.txt")
    options = ("--block-size", 80, "--n-layers", 1, "--top", 20, "-o", "out", "--json")
    found = result(geodaq("interpret", "blocks", *files, *options))
    assert found["crs"] == "EPSG:32621" and found["inclination_deg"] == pytest.approx(69, abs=1.5)
    assert found["rms_nt"] < 0.7 * found["field_spread_nt"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("profile", "p.csv", "--from", "1,2"), "both --from and --to"),
        (("profile", "p.csv", "--from", "1,nan", "--to", "1,2"), "give X,Y"),
        (("profile", "p.csv", "-o", "p.csv"), "must end in .png"),
        (("profile", "p.csv", "--field", "dg_mgal"), "no column is named dg_mgal"),
        (("profile", "p.csv", "--radius", "-1"), "p.csv: a radius of -1 m"),
        (("blocks", "p.csv", "--block-size", 9, "-o", "p.csv"), "cannot be a folder"),
        (("blocks", "p.csv", "--block-size", 9, "-o", "out"), "no positions"),
    ],
)
def test_bad_input_gets_a_sentence(geodaq, tmp_path, arguments, message):
    write(tmp_path / "p.csv", "x_m,dt_nt", X_M, cases.anomaly(STOCK, X_M))
    run = geodaq("interpret", *arguments)
    assert run.returncode == 1 and message in run.stderr

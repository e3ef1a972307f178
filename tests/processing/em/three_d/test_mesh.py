import numpy as np
import pytest

from config.errors import InputError
from config.loading import validate
from config.model3d import Model3D
from processing.em.three_d.mesh import design_mesh, paint
from tests.processing.em.three_d import cases

CENTRE = np.zeros((1, 3))


def box(x_m, y_m=(-100, 100), depth_m=(100, 200)):
    return {"x_m": x_m, "y_m": y_m, "depth_m": depth_m}


def test_only_a_true_mirror_image_halves_the_mesh():
    assert design_mesh(cases.model(2), CENTRE).mirrored == (True, True)
    assert design_mesh(cases.model(2, shift_m=1), CENTRE).mirrored == (False, True)
    pair = [{"conductivity_s_m": s, "boxes": [box(x)]} for s, x in ((2, (-90, -10)), (3, (10, 90)))]
    assert design_mesh(cases.model(1, body=pair), CENTRE).mirrored == (False, True)


def test_a_union_counts_its_overlap_once_and_a_later_body_cuts_into_it():
    union = {
        "conductivity_s_m": 3,
        "relative_permeability": 2,
        "boxes": [box((0, 200)), box((100, 333))],
    }
    hole = {"resistivity_ohm_m": 1, "boxes": [box((0, 33))]}
    nodes = (np.linspace(-500, 500, 8), np.linspace(-500, 500, 6), np.linspace(-500, 0, 5))
    ground = paint(cases.model(1, body=[union, hole]), nodes)
    excess = (ground - 1).mean(axis=(1, 2, 3)) * 1000 * 1000 * 500
    assert excess == pytest.approx(np.array([2, 1]) * 300 * 200 * 100)


@pytest.mark.parametrize("mesh", [{"cell_m": 0.01}, {"cell_m": 5, "growth": 1.05}])
def test_a_mesh_past_the_limit_is_refused(mesh):
    with pytest.raises(InputError, match="raise cell_m"):
        design_mesh(cases.model(2, mesh=mesh), CENTRE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"host": {}}, "give one of conductivity_s_m and resistivity_ohm_m"),
        ({"loop": {"side": 5}}, "did you mean 'side_m'"),
        ({"times": {"first_s": 1, "last_s": 0.1}}, "must come after"),
        ({"area": {"x_m": (0, 1e6), "y_m": (0, 1e6), "step_m": 1}}, "raise step_m"),
        ({"body": [{"conductivity_s_m": 1, "boxes": [box((5, 1))]}]}, "smaller number first"),
    ],
)
def test_a_faulty_model_names_its_cure(change, message):
    with pytest.raises(InputError, match=message):
        validate(Model3D, cases.model(2).model_dump() | change, origin="m.toml")

import numpy as np
import pytest

from config.errors import InputError
from processing.magnetics.blocks import invert_blocks
from tests.processing.magnetics.blocks.cases import BLOCK_M, FIELD, KNOWN, Basement

GROUND = Basement(18, 16, seed=3, variation_a_m=0.1)


@pytest.fixture(scope="module")
def field_nt():
    return GROUND.field_nt()


def invert(field_nt, **options):
    options = {"block_size_m": BLOCK_M, **KNOWN, **FIELD, **options}
    return invert_blocks(GROUND.x_m, GROUND.y_m, field_nt, **options)


@pytest.fixture(scope="module")
def models(field_nt):
    return {
        method: invert(field_nt, method=method) for method in ("least-squares", "joint", "linear")
    }


def test_every_method_fits_a_field_from_another_mesh(models):
    assert all(0.6 < model.rms_nt <= 1.8 for model in models.values())


def test_joint_steps_recover_the_top_better_than_linear_ones_and_the_default_best(models):
    errors = {method: GROUND.errors(model)[0] for method, model in models.items()}
    assert errors["linear"] == pytest.approx(GROUND.errors_of_start()[0])
    assert errors["joint"] < 0.95 * errors["linear"]
    assert errors["least-squares"] < 0.8 * errors["joint"]


def test_m_rises_with_k_below_it_while_the_misfit_falls(models):
    m, k, misfit = np.array(
        [[r[key] for key in ("m", "k", "rms_nt")] for r in models["joint"].rounds]
    ).T
    assert (np.diff(m) > 0).all() and (k < m).all() and k.max() > 1
    assert (np.diff(misfit) < 0).all()
    assert misfit[-1] == pytest.approx(models["joint"].rms_nt, abs=0.01)


def test_stripping_reaches_more_layers_in_order_and_keeps_the_fit(field_nt):
    model = invert(field_nt, method="joint", n_layers=5)
    depths = np.array([top.values for top in model.top_m])
    assert len(depths) == len(model.magnetisation_a_m) == 5
    assert (np.diff(depths, axis=0, prepend=0, append=model.bottom_m) > 0).all()
    assert model.rounds[-1]["stripped"] == 2
    assert model.rms_nt == pytest.approx(model.rounds[-1]["rms_nt"], abs=0.01)
    assert model.rms_nt <= 1.8


@pytest.mark.parametrize("method", ["least-squares", "joint"])
def test_a_field_too_strong_for_the_bounds_leaves_the_blocks_ordered_and_buried(field_nt, method):
    model = invert(
        30 * (field_nt - 50_000),
        method=method,
        n_layers=2,
        top_m=20,
        height_m=5,
        bounds_a_m=(1.5, 2.5),
    )
    depths = np.array([top.values for top in model.top_m])
    assert (np.diff(depths, axis=0, prepend=0, append=model.bottom_m) > 0).all()
    assert all(j.values.min() >= 1.5 and j.values.max() <= 2.5 for j in model.magnetisation_a_m)
    assert any("at a bound" in warning for warning in model.warnings)


def test_the_vertical_field_of_a_buried_sphere_lights_the_block_over_it():
    x_m, y_m = (500_000 + 10.0 * each for each in np.indices((72, 72)))
    r2 = (x_m - 500_460) ** 2 + (y_m - 500_260) ** 2
    field_nt = 1e9 * (2 * 220**2 - r2) / (r2 + 220**2) ** 2.5
    model = invert_blocks(x_m, y_m, field_nt, block_size_m=100, n_layers=1, component="z")
    top = model.magnetisation_a_m[0]
    row, column = np.unravel_index(np.argmax(top.values), top.values.shape)
    assert (top.x_m[column], top.y_m[row]) == (500_460, 500_260)
    assert len(model.x_m) < x_m.size / 9
    assert model.rms_nt <= model.readings_rms_nt < 0.01 * np.ptp(field_nt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"block_size_m": 0.01, "top_m": None, "bottom_m": None},
            r"blocks and 288 points need .* GB",
        ),
        ({"block_size_m": 2000, "bottom_m": None}, "too large"),
        ({"block_size_m": np.nan}, "block size cannot be nan"),
        ({"n_layers": 0}, "number of layers"),
        ({"bottom_m": 100}, "bottom cannot be 100"),
        ({"bounds_a_m": (3, 4)}, "starting magnetisation"),
        ({"component": "x"}, "not one of z, total"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        invert(GROUND.x_m, **options)

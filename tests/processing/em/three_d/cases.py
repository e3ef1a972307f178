"""The models that the tests run coarsely and the benchmark in full."""

from config.model3d import Model3D

TOP_M, BOTTOM_M, HALF_WIDTH_M = 200.0, 500.0, 300.0
#: Conductivity in S/m and relative permeability, in a host of 1 S/m.
RESERVOIRS = {"oil": (0.25, 0.99994), "gas": (0.1, 1.00008)}


def model(conductivity, permeability=1.0, *, half_width_m=HALF_WIDTH_M, shift_m=0.0, **tables):
    """One box under a 400 m loop, with a profile across both."""
    box = {
        "x_m": (shift_m - half_width_m, shift_m + half_width_m),
        "y_m": (-half_width_m, half_width_m),
        "depth_m": (TOP_M, BOTTOM_M),
    }
    body = {"conductivity_s_m": conductivity, "relative_permeability": permeability, "boxes": [box]}
    standard = {
        "host": {"conductivity_s_m": 1.0},
        "loop": {"side_m": 400.0},
        "times": {"first_s": 0.01, "last_s": 1.0},
        "body": [body],
        "profile": [{"name": "across", "from_m": (-700, 0), "to_m": (700, 0), "step_m": 50}],
    }
    return Model3D.model_validate(standard | tables)

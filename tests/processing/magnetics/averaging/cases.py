"""Three bodies under three backgrounds, shared by the tests and the benchmark."""

import numpy as np

from processing.magnetics.averaging import polygon_fields

X_M = np.arange(-500.0, 501.0, 5.0)
FIELD = {"inclination_deg": 67.0, "azimuth_deg": 0.0}
KEYS = ("centre_m", "width_m", "top_m", "bottom_m", "magnetisation_a_m", "magnetisation_dip_deg")
BODIES = {
    "stock": dict(zip(KEYS, (20.0, 30.0, 40.0, 200.0, 0.5, 60.0), strict=True)),
    "isometric": dict(zip(KEYS, (-15.0, 30.0, 60.0, 90.0, 1.0, 60.0), strict=True)),
    "slab": dict(zip(KEYS, (10.0, 150.0, 50.0, 70.0, 0.5, 60.0), strict=True)),
}
# The curved ones are no polynomials, so the fit's own trend cannot hold them exactly.
BACKGROUNDS = {
    "linear": lambda x: 50_000 + 0.05 * x,
    "curved": lambda x: 50_000 + 40 * np.cos((x - 120) / 300),
    "combined": lambda x: (
        50_000 + 0.05 * x + 15 * np.sin(x / 220 + 1) + 40 / (1 + ((x + 200) / 700) ** 2)
    ),
}


def anomaly(body, x_m=X_M, field=FIELD):
    """The body's ΔT by the polygon's formula, which the fit does not use."""
    left, right = (body["centre_m"] + side * body["width_m"] / 2 for side in (-1, 1))
    top, bottom = body["top_m"], body["bottom_m"]
    corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
    return polygon_fields(x_m, corners, **{key: body[key] for key in KEYS[4:]}, **field)["dt_nt"]


def error_percent(fit, body):
    """The mean error of the six parameters; the centre's is taken against the width."""
    scale = body | {"centre_m": body["width_m"]}
    return 100 * np.mean([abs(fit[key] - body[key]) / scale[key] for key in KEYS])


def holds(fit, body):
    """Whether each parameter's interval holds the truth."""
    bounds = [fit["intervals"][key] for key in KEYS]
    return [
        (low is None or low <= body[key]) and (high is None or body[key] <= high)
        for key, (low, high) in zip(KEYS, bounds, strict=True)
    ]

"""Averaging beside the spline background, its intervals under noise, and a line across a map.

python benchmarks/averaging.py [clean] [noisy] [drawn]
"""

import sys
import time
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from processing.magnetics.averaging import fit_line, fit_profile, warm_up
from processing.magnetics.readings import MagReadings
from tests.processing.magnetics.averaging import cases

PROFILES = [
    (name, body, cases.anomaly(body) + background(cases.X_M))
    for (name, body), background in product(cases.BODIES.items(), cases.BACKGROUNDS.values())
]


def by_body(errors):
    means = np.reshape(errors, (len(cases.BODIES), -1)).mean(axis=1)
    each = ", ".join(f"{name} {mean:.2g}" for name, mean in zip(cases.BODIES, means, strict=True))
    return f"{means.mean():.2g} % ({each})"


def clean():
    print("Mean parameter error without noise (target 2 %; published 4 %, and 24 % by spline)")
    for label, options in (
        ("averaging", {}),
        ("by characteristic points", {"criterion": "points"}),
        ("averaging with --degree 1", {"degree": 1}),
        ("spline background", {"background": "spline"}),
    ):
        errors = [
            cases.error_percent(fit_profile(cases.X_M, values, **cases.FIELD, **options), body)
            for _, body, values in PROFILES
        ]
        print(f"  {label:27}{by_body(errors)}", flush=True)


def noisy(repeats=20):
    random, held, errors = np.random.default_rng(0), [], []
    for (_, body, values), _ in product(PROFILES, range(repeats)):
        fit = fit_profile(cases.X_M, random.normal(values, 0.3), **cases.FIELD)
        held.append(cases.holds(fit, body))
        errors.append(cases.error_percent(fit, body))
    print(f"With 0.3 nT of noise, {len(held)} fits: mean error {by_body(errors)}")
    print(f"  the 90 % intervals hold the truth {np.mean(held):.0%} of the time (target 80 %)")
    print(" ", *(f"{k} {v:.0%}" for k, v in zip(cases.KEYS, np.mean(held, axis=0), strict=True)))


def drawn():
    """A ten-hour day on 1 km lines over a dyke, with places and a date for the IGRF."""
    line, step = np.divmod(np.arange(360_000), 8000)
    along_m, random = step * 0.125 - 500, np.random.default_rng(0)
    field_nt = random.normal(50_000 + cases.anomaly(cases.BODIES["stock"], along_m), 0.3)
    x_m, y_m, time_s = 500_000 + 5.0 * line, 5_700_000 + along_m, 1.75e9 + np.arange(360_000) / 10
    readings = MagReadings.of(field_nt, x_m=x_m, y_m=y_m, time_s=time_s, crs="EPSG:32631")
    warm_up()
    walls = []
    for east_m in range(20, 120, 20):
        started = time.perf_counter()
        fit_line(readings, (500_000 + east_m, 5_699_550), (500_100 + east_m, 5_700_450))
        walls.append(time.perf_counter() - started)
    print(
        f"A line across {len(readings):,} readings: {walls[0]:.2f} s the first time, "
        f"then {np.median(walls[1:]):.2f} s (target 1 s)"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (clean, noisy, drawn)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()

"""What it costs when the real loop differs from the one that is fitted.

    python benchmarks/loop_mismatch.py

The simulator's loop is swept as the station routine does it, and inverted with the settings of a
25 m loop of 1.8 mm wire on 100 Ω·m over 10 Ω·m at 10 m. No figure here depends on the computer.
"""

import itertools
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from config.loop import LoopSettings
from daq.soundings.layout import loop_of
from daq.soundings.meter import ORDINARY_SCATTER, meter_errors
from daq.soundings.sweep_routine import plan_frequencies, sweep_order
from hil_sim.soundings.plan import SoundingPlan
from hil_sim.soundings.site import Site
from processing.em.inversion import invert
from processing.em.layers import Layers
from processing.em.stacking import stack_readings
from processing.em.sweep import Sweep

GROUND = Layers((100.0, 10.0), (10.0,))
SETTINGS = LoopSettings(resource="COM1")
ORDER_HZ = sweep_order(plan_frequencies(SETTINGS), SETTINGS.anchor_every)
_READING_S = 0.15
_FIVE_KELVIN = 5 / (len(ORDER_HZ) * SETTINGS.min_readings * _READING_S / 60)

_BOTH = {"spread": 1, "warming_k_per_min": _FIVE_KELVIN}

#: How the simulated loop differs.
CASES: dict[str, dict[str, Any]] = {
    "as modelled": {},
    "capacitance spread along the wire": {"spread": 1},
    "5 K of warming": {"warming_k_per_min": _FIVE_KELVIN},
    "both": _BOTH,
    "both, with 4 nF in place of 1": _BOTH | {"capacitance_nf": 4},
    "20 mΩ more from half-way on": {"faults": [{"kind": "contact", "after_readings": 68}]},
    "wire 15 K warmer than set": {"temperature_c": 35},
    "wire of 1.5 mm": {"wire_diameter_mm": 1.5},
    "radius 2 % smaller": {"radius_m": 24.5},
    "20 m of lead, not set or measured": {"lead_m": 20},
}


class Outcome(NamedTuple):
    """For ρ₁, the depth and ρ₂: the median error, and the error that nine in ten stay within."""

    bias_percent: list[float]
    within_percent: list[float]
    #: The shares that are flagged as a bad fit, and as not the loop of the settings.
    flagged: float
    warned: float


def sweep(wire: dict[str, Any], seed: int) -> Sweep:
    loop = {"warming_k_per_min": 0, **wire}
    plan = SoundingPlan.model_validate({"faults": loop.pop("faults", ()), "loop": loop})
    clock: Callable[[], float] = itertools.count(0.0, _READING_S).__next__
    site = Site(plan, GROUND, now=clock, random=np.random.default_rng(seed))
    z_ohm, error_ohm = [], []
    for frequency_hz in ORDER_HZ:
        readings = [site.read_bridge(frequency_hz) for _ in range(SETTINGS.min_readings)]
        stacked = stack_readings(readings, floor=ORDINARY_SCATTER)
        floor_ohm = meter_errors(stacked.z_ohm, frequency_hz, SETTINGS)[0]
        z_ohm.append(stacked.z_ohm)
        error_ohm.append(math.hypot(stacked.error_ohm, floor_ohm))
    time_s = np.arange(len(ORDER_HZ)) * SETTINGS.min_readings * _READING_S
    return Sweep(
        loop_of(SETTINGS), np.array(ORDER_HZ), np.array(z_ohm), np.array(error_ohm), time_s
    )


def measure(wire: dict[str, Any], draws: int) -> Outcome:
    fits = [invert([sweep(wire, seed)], n_layers=2) for seed in range(draws)]
    found = [(*fit.layers.resistivity_ohm_m, *fit.layers.thickness_m) for fit in fits]
    errors = 100 * (np.array(found)[:, [0, 2, 1]] / [100, 10, 10] - 1)
    return Outcome(
        np.median(errors, axis=0).tolist(),
        np.quantile(np.abs(errors), 0.9, axis=0).tolist(),
        sum(fit.bad_fit for fit in fits) / draws,
        sum(any(text.startswith("The loop's") for text in fit.warnings) for fit in fits) / draws,
    )


def main() -> None:
    print("50 sweeps each. Median error (nine in ten within) in %; the first four aim at 6, 6, 15.")
    print(f"{'The real loop':<36}{'ρ₁':>14}{'depth':>14}{'ρ₂':>14}{'bad fit':>10}{'warned':>10}")
    for name, wire in CASES.items():
        bias, within, flagged, warned = measure(wire, 50)
        cells = "".join(f"{f'{b:+.1f} ({w:.1f})':>14}" for b, w in zip(bias, within, strict=True))
        print(f"{name:<36}{cells}{flagged:>10.0%}{warned:>10.0%}", flush=True)


if __name__ == "__main__":
    main()

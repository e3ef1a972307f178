"""The field's variation in time, which the rover and the base share."""

import math
from collections.abc import Callable

import numpy as np

from hil_sim.scenario import DiurnalPlan
from processing.magnetics.readings import Floats

Curve = Callable[[Floats], Floats]


def waves(random: np.random.Generator, rms: float, periods_s: tuple[float, float]) -> Curve:
    """Return a smooth random curve: six sine waves spread over a band of periods."""
    band = np.geomspace(*periods_s, 6) * random.uniform(0.9, 1.1, 6)
    phases = random.uniform(0, 2 * math.pi, 6)
    size = rms / math.sqrt(3)
    return lambda time_s: size * np.sin(2 * math.pi * time_s[:, None] / band + phases).sum(axis=1)


def _quiet_day(share: Floats) -> Floats:
    """A morning high and a deeper noon low, a third of a day apart. Its range is 1."""
    angle = 2 * math.pi * share
    return np.asarray((np.cos(angle) - 0.25 * np.sin(2 * angle - 0.6)) / 2.16)


def variation(plan: DiurnalPlan, random: np.random.Generator) -> Curve:
    """Return the variation in nT against survey time. It starts near 0."""
    pulsations = waves(random, plan.pulsations_nt, (20, 150))
    swell, shaking = waves(random, 0.15, (200, 900)), waves(random, 0.02, (45, 150))
    first_nt = plan.range_nt * _quiet_day(np.array([-0.05]))

    def curve(time_s: Floats) -> Floats:
        quiet_nt = plan.range_nt * _quiet_day(time_s / plan.period_s - 0.05) - first_nt
        since_s = (time_s - plan.storm_at_s).clip(0, plan.storm_for_s)
        # A sudden commencement lifts the field; the main phase then drags it far down.
        strength = np.tanh(since_s / 15) * np.tanh((plan.storm_for_s - since_s) / 30)
        main_phase = 0.2 - np.sin(math.pi * since_s / plan.storm_for_s) ** 2
        storm = strength * (main_phase + np.tanh(since_s / 90) * (swell(time_s) + shaking(time_s)))
        return np.asarray(quiet_nt + pulsations(time_s) + plan.storm_nt * storm)

    return curve

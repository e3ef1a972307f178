"""What the magnetometers and the GNSS receiver measure, before any of it becomes bytes."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hil_sim.diurnal import waves
from hil_sim.faults import Script
from hil_sim.scenario import BasePlan, GnssPlan, RoverPlan
from hil_sim.stage import MAX_LEAD_IN_S
from hil_sim.world import World
from processing.magnetics.readings import Floats

#: The kinds of fault that happen in a magnetometer, and not on its cable.
FAULTS = ("frozen", "lost-lock", "spikes", "noise", "clock-step")

_BLOCK = 50
#: The base and the GNSS receiver are on before the rover is.
_ROVER_START_S = 1.0
_UPPER_HEADING_SHARE = 0.6
_CAR_S = 0.18


class Truth(NamedTuple):
    """What the rover was really over."""

    line: str
    x_m: float
    y_m: float
    latitude: float
    longitude: float
    true_nt: float
    true_gradient_nt_m: float
    diurnal_nt: float


class Sample(NamedTuple):
    """One cycle of a magnetometer, the lower sensor first. Times count from the start."""

    time_s: float
    fields_nt: tuple[float, ...]
    #: 9 is a strong signal, and 0 none.
    grade: int = 9
    #: How far the instrument's clock is ahead.
    clock_offset_s: float = 0.0
    truth: Truth | None = None


class Epoch(NamedTuple):
    """One fix. The latitude is NaN when there is none."""

    time_s: float
    latitude: float
    longitude: float
    error_m: float


def _timed(
    first_s: float, cycle_s: Callable[[], float], measure: Callable[[Floats], Iterator[Sample]]
) -> Iterator[Sample]:
    """Measure in blocks, and start a new one at once when a command changes the cycle."""
    while True:
        step_s = cycle_s()
        for sample in measure((first_s + step_s * np.arange(_BLOCK)).round(6)):
            yield sample
            first_s = sample.time_s + cycle_s()
            if cycle_s() != step_s:
                break


def heading_error_nt(errors_nt: tuple[float, ...], heading_rad: Floats) -> Floats:
    """Return the smoothest curve through the errors facing N, E, S and W."""
    terms = np.fft.rfft(errors_nt) * [0.25, 0.5, 0.25]
    return np.asarray((terms * np.exp(1j * heading_rad[:, None] * np.arange(3))).real.sum(axis=1))


def rover_samples(world: World, plan: RoverPlan, cycle_s: Callable[[], float]) -> Iterator[Sample]:
    random = world.random("rover")
    heights_m = [plan.height_m + n * plan.separation_m for n in range(plan.sensors)]
    shares = np.array([[1.0], [_UPPER_HEADING_SHARE]])[: plan.sensors]

    def measure(time_s: Floats) -> Iterator[Sample]:
        pose, variation_nt = world.walk.at(time_s), world.variation_nt(time_s)
        true_nt = np.array([world.ground.total_nt(pose.x_m, pose.y_m, z_m) for z_m in heights_m])
        heading_rad = pose.heading_rad + math.radians(world.bearing_deg)
        error_nt = heading_error_nt(plan.heading_nt, heading_rad) + plan.operator_nt * pose.carried
        read_nt = true_nt + variation_nt + shares * error_nt
        read_nt += random.normal(0, plan.noise_nt, read_nt.shape)
        gradient = (true_nt[0] - true_nt[-1]) / (
            plan.separation_m if plan.sensors > 1 else math.nan
        )
        truths = np.array([*world.place(pose.x_m, pose.y_m), true_nt[0], gradient, variation_nt])
        rows = zip(time_s.tolist(), read_nt.T.tolist(), truths.T.tolist(), strict=True)
        for now_s, fields_nt, truth in rows:
            known = Truth(world.walk.line_at(now_s), *truth)
            yield Sample(now_s, tuple(fields_nt), 9, plan.clock_offset_s, known)

    script = Script(world.scenario.faults, "rover")
    return _spoilt(_timed(_ROVER_START_S, cycle_s, measure), script, world.random("rover faults"))


def base_samples(world: World, plan: BasePlan, cycle_s: Callable[[], float]) -> Iterator[Sample]:
    """The base stands on clean ground, where the field is the main field."""
    random, script = world.random("base"), Script(world.scenario.faults, "base")

    def measure(time_s: Floats) -> Iterator[Sample]:
        read_nt = world.scenario.ground.field_nt + world.variation_nt(time_s)
        read_nt += random.normal(0, plan.noise_nt, len(time_s))
        for car in script.of_kind("car"):
            # A dipole going by on a straight road, in units of its nearest distance.
            along = (time_s - car.at_s - car.for_s / 2) / (_CAR_S * car.for_s / 2)
            read_nt += car.amount * (1 + along**2) ** -1.5
        for now_s, field_nt in zip(time_s.tolist(), read_nt.tolist(), strict=True):
            yield Sample(now_s, (field_nt,), 9, plan.clock_offset_s)

    first_s = -cycle_s() * math.ceil(MAX_LEAD_IN_S / cycle_s())
    return _spoilt(_timed(first_s, cycle_s, measure), script, world.random("base faults"))


def _spoilt(
    samples: Iterator[Sample], script: Script, random: np.random.Generator
) -> Iterator[Sample]:
    """Apply the faults of the sensor itself."""
    held_nt: tuple[float, ...] = ()
    for sample in samples:
        if faults := script.at(sample.time_s):
            fields_nt, grade = np.array(sample.fields_nt), sample.grade
            fields_nt += random.normal(0, faults.get("noise", 0), len(fields_nt))
            if "spikes" in faults and random.random() < 0.08:
                fields_nt[0] += faults["spikes"] * random.choice([-1, 1]) * random.uniform(0.5, 1.5)
            if "lost-lock" in faults:
                fields_nt, grade = fields_nt + random.uniform(-3000, 3000, len(fields_nt)), 0
            frozen = "frozen" in faults and held_nt
            sample = sample._replace(
                fields_nt=held_nt if frozen else tuple(fields_nt.tolist()),
                grade=grade,
                clock_offset_s=sample.clock_offset_s + faults.get("clock-step", 0),
            )
        held_nt = sample.fields_nt
        yield sample


def epochs(world: World, plan: GnssPlan) -> Iterator[Epoch]:
    """The antenna's fixes. Their error wanders, as a receiver's does, more than it jumps."""
    random, script = world.random("gnss"), Script(world.scenario.faults, "gnss")
    drifts = waves(random, 0.95, (10, 300)), waves(random, 0.95, (10, 300))
    for first in itertools.count(-int(MAX_LEAD_IN_S / plan.cycle_s), _BLOCK):
        time_s = (plan.cycle_s * np.arange(first, first + _BLOCK, dtype=np.float64)).round(6)
        pose, faults = world.walk.at(time_s), [script.at(now_s) for now_s in time_s]
        error_m = np.array([now.get("poor-fix", plan.error_m) for now in faults])
        off_x_m, off_y_m = (
            error_m / math.sqrt(2) * (drift(time_s) + random.normal(0, 0.3, _BLOCK))
            for drift in drifts
        )
        *_, latitude, longitude = world.place(
            pose.x_m - plan.sensor_ahead_m * np.sin(pose.heading_rad) + off_x_m,
            pose.y_m - plan.sensor_ahead_m * np.cos(pose.heading_rad) + off_y_m,
        )
        latitude[["lost-fix" in now for now in faults]] = math.nan
        yield from map(Epoch._make, np.array([time_s, latitude, longitude, error_m]).T.tolist())

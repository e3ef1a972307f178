"""Sweeps and transients with a known truth."""

import csv

import numpy as np

from processing.em.decay import Decay
from processing.em.layers import parse_layers
from processing.em.loop import Circuit, Loop, terminal_impedance
from processing.em.pulse import step_response
from processing.formats.sweep import Readings

LOOP = Loop(radius_m=25)
CIRCUIT = Circuit(1.1, 324e-6, 1e-9)
FREQUENCY_HZ = np.geomspace(20, 1e5, 30)


def rows(path):
    with path.open() as file:
        return [
            {key: cell if key == "layers" else float(cell) for key, cell in row.items()}
            for row in csv.DictReader(file)
        ]


def noisy(z_ohm, seed=0, frequency_hz=FREQUENCY_HZ, loop=LOOP):
    """Return the sweep that a file of these impedances, with 0.05 % of noise, gives."""
    noise = np.random.default_rng(seed).normal(size=2 * len(z_ohm)).view(complex)
    return Readings("", frequency_hz, z_ohm + 5e-4 * np.abs(z_ohm) * noise).sweep(loop)


def sweep_over(layers, seed=0, frequency_hz=FREQUENCY_HZ, loop=LOOP):
    z_ohm = terminal_impedance(parse_layers(layers), loop, frequency_hz, CIRCUIT)
    return noisy(z_ohm, seed, frequency_hz, loop)


def decay_over(layers, array, time_s, seed=0, gain=1.0, **more):
    clean = gain * step_response(parse_layers(layers), array, time_s).rate
    value = clean * np.random.default_rng(seed).normal(1, 0.02, len(clean))
    return Decay(array, time_s, value, 0 * value, **more)


def unknowns(found):
    return np.array(found.layers.resistivity_ohm_m + found.layers.thickness_m)


def holds(found, truth):
    intervals = [*found.resistivity_interval_ohm_m, *found.thickness_interval_m]
    pairs = zip(truth, intervals, strict=True)
    return [(low or 0) <= value <= (high or np.inf) for value, (low, high) in pairs]

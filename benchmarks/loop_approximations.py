"""What each approximation of a loop as laid costs in the result.

    python benchmarks/loop_approximations.py

Each sweep is free of noise and comes from a fuller model than the one that is fitted. Bundles of
wire are solved as some hundreds of coupled filaments, and the lead as a transmission line.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from processing.em.inversion import invert
from processing.em.layers import MU0, parse_layers
from processing.em.loop import COPPER_S_M, Loop, ground_impedance, terminal_impedance
from processing.formats.sweep import Readings

GROUND, LOOP = parse_layers("100:10,10"), Loop(radius_m=25)
FREQUENCY_HZ = np.geomspace(20, 1e5, 30)
S = 2j * np.pi * FREQUENCY_HZ
WIRE_M = LOOP.wire_diameter_mm / 2000


def filaments(centres, radius_m, rings):
    """Return the places (as complex numbers) and areas of cells, for one wire after another."""
    edges = radius_m * np.sin(np.linspace(0, np.pi / 2, rings + 1))
    turn = np.exp(2j * np.pi * np.arange(24) / 24)
    places = np.outer((edges[1:] + edges[:-1]) / 2, turn).ravel()
    areas = np.repeat(np.pi * np.diff(edges**2) / 24, 24)
    return np.add.outer(centres, places).ravel(), np.tile(areas, len(centres))


def bundle_ohm_m(centres, radius_m, *, in_series, rings=10):
    """Return the impedance per metre of parallel wires, less its inductance at DC."""
    places, areas = filaments(np.asarray(centres, complex), radius_m, rings)
    width = 2 * np.pi / 24 * np.abs(places - np.repeat(centres, rings * 24))
    distance = np.abs(places[:, None] - places)
    np.fill_diagonal(distance, 0.2235 * (width + areas / width))
    root = np.sqrt(COPPER_S_M * areas)
    times, modes = np.linalg.eigh(-MU0 / (2 * np.pi) * np.log(distance) * np.outer(root, root))
    wires = len(centres) if in_series else 1
    ports = np.repeat(np.eye(wires), len(areas) // wires, axis=1) * root @ modes
    z = np.array([np.linalg.inv(ports / (1 + s * times) @ ports.T).sum() for s in S])
    return z - S * z[0].imag / S[0].imag


def with_bundle(loop, centres, radius_m, *, in_series):
    """Add what a bundle has over lone solid wires. The grid's own error cancels in that."""
    extra = bundle_ohm_m(centres, radius_m, in_series=in_series)
    extra -= loop.turns * bundle_ohm_m([0], WIRE_M, in_series=True)
    resistance, inductance, capacitance = loop.nominal_circuit()
    series = resistance * loop.skin_factor(FREQUENCY_HZ) + S * inductance + extra * loop.perimeter_m
    return 1 / (1 / (series + ground_impedance(GROUND, loop, FREQUENCY_HZ)) + S * capacitance)


def through_lead(length_m):
    per_metre = 2 * LOOP.skin_factor(FREQUENCY_HZ) / (COPPER_S_M * np.pi * WIRE_M**2) + S * 0.7e-6
    wave_ohm = np.sqrt(per_metre / (S * 50e-12))
    tanh, far_ohm = np.tanh(per_metre / wave_ohm * length_m), read()
    return wave_ohm * (far_ohm + wave_ohm * tanh) / (wave_ohm + far_ohm * tanh)


def read(**truth):
    return terminal_impedance(GROUND, replace(LOOP, **truth), FREQUENCY_HZ)


def cases():
    """Yield a name, what the bridge reads, and the loop as it is described to the fit."""
    strand_m, four = WIRE_M / np.sqrt(7), replace(LOOP, turns=4)
    strands = [0, *(2.02 * strand_m * np.exp(2j * np.pi * np.arange(6) / 6))]
    taped = 1.7 * WIRE_M * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    yield "As described", read(), LOOP
    yield "A square, taken as the circle of equal area", read(shape="square"), LOOP
    yield "Radius 2 % larger than stated", read(radius_m=25.5), LOOP
    yield "Wire 0.1 m higher than stated", read(height_m=0.15), LOOP
    yield "Wire 10 % thicker than stated", read(wire_diameter_mm=1.98), LOOP
    yield "Wire 20 K colder than stated", read(temperature_c=0), LOOP
    stranded = with_bundle(LOOP, strands, strand_m, in_series=False)
    yield "Seven strands, with --stranded", stranded, replace(LOOP, stranded=True)
    bundled = with_bundle(four, taped, WIRE_M, in_series=True)
    yield "Four taped turns, with --bundled", bundled, replace(four, bundled=True)
    yield "Four taped turns, without it", bundled, four
    yield "20 m of lead, uncorrected, with --lead", through_lead(20), replace(LOOP, lead_m=20)


if __name__ == "__main__":
    print("| The loop | ρ₁ | Depth | ρ₂ | Misfit | Truth in the intervals |\n" + "|---" * 6 + "|")
    for name, z_ohm, described in cases():
        found = invert([Readings("", FREQUENCY_HZ, z_ohm).sweep(described)], n_layers=2)
        (top, base), (depth,) = found.layers.resistivity_ohm_m, found.layers.thickness_m
        errors = " | ".join(f"{100 * (x - 1):+.1f} %" for x in (top / 100, depth / 10, base / 10))
        intervals = [*found.resistivity_interval_ohm_m, *found.thickness_interval_m]
        inside = sum(
            (low or 0) < truth < (high or np.inf)
            for truth, (low, high) in zip((100, 10, 10), intervals, strict=True)
        )
        flag = ", flagged" * found.bad_fit
        print(f"| {name} | {errors} | {found.misfit:.2f}{flag} | {inside} of 3 |")

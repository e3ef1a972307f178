"""The loop's forward model beside empymod, and the time of an inversion.

    python benchmarks/loop.py

empymod has no loop that is its own receiver. Its flux is that of a vertical dipole, integrated
over distance with the area that two discs of the loop's size share at that distance.
"""

import statistics
import sys
import time
from pathlib import Path

import empymod
import numpy as np
from scipy.special import j1

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from processing.em.inversion import invert, invert_smooth
from processing.em.layers import MU0, parse_layers
from processing.em.loop import Loop, coupling_rule, ground_impedance, terminal_impedance
from processing.em.sweep import Sweep

GROUND, LOOP = parse_layers("100:10,10:20,500"), Loop(radius_m=25, height_m=0.5)
FREQUENCY_HZ = np.geomspace(100, 1e5, 20)


def race(*calls, rounds=15):
    """Return each call's median time in ms. They take turns, so that a busy spell hits all."""
    for call in calls:
        call()
    times = [[] for _ in calls]
    for _ in range(rounds):
        for call, taken in zip(calls, times, strict=True):
            start, count = time.perf_counter(), 0
            while time.perf_counter() - start < 0.03:
                call()
                count += 1
            taken.append(1e3 * (time.perf_counter() - start) / count)
    return [statistics.median(taken) for taken in times]


def by_quadrature():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.concatenate([[0], np.geomspace(1e-6, 0.05, 60), np.arange(0.1, 25, 0.05)])
    half = np.diff(edges)[:, None] / 2
    lam, weights = (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    s = 2j * np.pi * FREQUENCY_HZ[:, None]
    u = [np.sqrt(lam**2 + s * MU0 / rho) for rho in GROUND.resistivity_ohm_m]
    y = u[-1]
    for own, thickness_m in reversed(list(zip(u, GROUND.thickness_m, strict=False))):
        tanh = np.tanh(own * thickness_m)
        y = own * (y + own * tanh) / (own + y * tanh)
    kernel = np.exp(-2 * lam * LOOP.height_m) * j1(lam * LOOP.radius_m) ** 2 * weights
    return s[:, 0] * MU0 * np.pi * LOOP.radius_m**2 * ((lam - y) / (lam + y) @ kernel)


def by_empymod():
    nodes, weights = np.polynomial.legendre.leggauss(16)
    share = (nodes + 1) / 2
    r = 2 * LOOP.radius_m * share
    overlap = 2 * LOOP.radius_m**2 * (np.arccos(share) - share * np.sqrt(1 - share**2))
    no_displacement = np.zeros(4)
    field = empymod.dipole(
        [0, 0, -LOOP.height_m],
        [r, 0 * r, -LOOP.height_m],
        GROUND.top_m,
        [1e20, *GROUND.resistivity_ohm_m],
        FREQUENCY_HZ,
        ab=66,
        epermH=no_displacement,
        epermV=no_displacement,
        xdirect=None,
        verb=0,
    )
    s = 2j * np.pi * FREQUENCY_HZ
    return (s * MU0) ** 2 * np.asarray(field @ (2 * np.pi * r * overlap * weights * LOOP.radius_m))


def ours():
    return ground_impedance(GROUND, LOOP, FREQUENCY_HZ)


def ours_for_a_new_loop():
    coupling_rule.cache_clear()
    return ours()


def forward():
    exact = by_quadrature()
    ours_error, peer_error = (np.abs(call() / exact - 1).max() for call in (ours, by_empymod))
    ours_ms, new_ms, peer_ms = race(ours, ours_for_a_new_loop, by_empymod)
    print("Forward model, 20 frequencies, 3 layers")
    print(f"  geodaq  {ours_ms:8.3f} ms, error {ours_error:.1e} (target: under 1e-5)")
    print(f"          {new_ms:8.3f} ms with the weights of a new loop")
    print(f"  empymod {peer_ms:8.3f} ms, error {peer_error:.1e}")
    print(f"  {peer_ms / ours_ms:.0f} times as fast (target: 50)")


def inversions():
    loop, frequency_hz = Loop(radius_m=25), np.geomspace(20, 1e5, 30)
    z_ohm = terminal_impedance(parse_layers("100:10,10"), loop, frequency_hz)
    error_ohm, random = 5e-4 * np.abs(z_ohm), np.random.default_rng(0)
    draws = [z_ohm + error_ohm * random.normal(size=60).view(complex) for _ in range(21)]
    sweeps = [Sweep(loop, frequency_hz, z, error_ohm, np.arange(30)) for z in draws]
    print("Inversion of 30 frequencies, with intervals and depth of investigation; 21 draws")
    for name, call, target in (
        ("two layers", lambda data: invert(data, n_layers=2), "(target: 100)"),
        ("count chosen", invert, ""),
        ("20 layers", invert_smooth, "(target: 500)"),
    ):
        times, misfits = [], []
        for sweep in sweeps:
            start = time.perf_counter()
            misfits.append(call([sweep]).misfit)
            times.append(1e3 * (time.perf_counter() - start))
        print(
            f"  {name:<13}misfit {np.median(misfits):.2f}, slowest {max(times):4.0f} ms, "
            f"median {np.median(times):4.0f} ms {target}"
        )


if __name__ == "__main__":
    forward()
    inversions()

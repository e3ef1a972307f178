"""Filters of a potential field on a level plane, applied to its spectrum. Blanks stay blank."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from processing.magnetics.grid import Grid
from processing.magnetics.igrf import direction
from processing.magnetics.readings import Floats

#: Takes the wavenumbers towards east and north, in radians a metre.
Response = Callable[[Floats, Floats], NDArray[Any]]

#: Nearer the magnetic equator than this, reduction to the pole amplifies as if it were here.
LOWEST_INCLINATION_DEG = 20.0


def _filtered(grid: Grid, *responses: Response) -> list[Floats]:
    """Blanks and margins are filled smoothly first, so that an edge does not ring."""
    rows, columns = grid.values.shape
    margins = [min(max(n // 2, 16), 256) for n in (rows, columns)]
    pads = [
        (margin, fft.next_fast_len(n + 2 * margin, real=True) - n - margin)
        for n, margin in zip((rows, columns), margins, strict=True)
    ]
    blank = np.isnan(grid.values)
    rim = ~blank & ~ndimage.binary_erosion(~blank)
    level = float(np.median(grid.values[rim]))
    padded = np.pad(grid.values - level, pads, constant_values=np.nan)
    distance, nearest = ndimage.distance_transform_edt(np.isnan(padded), return_indices=True)
    padded = padded[tuple(nearest)]
    for cells in (2, 6, 18):
        share = np.clip(distance / cells - 0.3, 0, 1)
        padded += share * (ndimage.uniform_filter(padded, cells + 1) - padded)
    padded *= 0.5 + 0.5 * np.cos(np.pi * np.minimum(distance / min(margins), 1))
    spectrum = fft.rfft2(padded)
    east = 2 * np.pi * fft.rfftfreq(padded.shape[1], grid.cell_m)[None, :]
    north = 2 * np.pi * fft.fftfreq(padded.shape[0], grid.cell_m)[:, None]
    inner = np.s_[margins[0] : margins[0] + rows, margins[1] : margins[1] + columns]
    results = []
    for response in responses:
        gain = response(east, north)
        values = fft.irfft2(spectrum * gain, padded.shape)[inner] + level * gain[0, 0].real
        results.append(np.where(blank, np.nan, values))
    return results


def continue_upward(grid: Grid, height_m: float) -> Grid:
    """Return the field as it would be read `height_m` higher."""
    [values] = _filtered(grid, lambda east, north: np.exp(-height_m * np.hypot(east, north)))
    return replace(grid, values=values, name=f"{grid.name}, {height_m:g} m higher")


def low_pass_grid(grid: Grid, wavelength_m: float) -> Grid:
    """Halve waves of this length in every direction, and remove shorter ones (Butterworth)."""
    cut = 2 * math.pi / wavelength_m
    [values] = _filtered(grid, lambda east, north: 1 / (1 + (np.hypot(east, north) / cut) ** 4))
    return replace(grid, values=values)


def reduce_to_pole(grid: Grid, *, inclination_deg: float, declination_deg: float) -> Grid:
    """Return the anomaly that the same sources would give in a vertical field.

    The sources are taken to be magnetised along the field. Declination is from the map's y axis.
    """

    def obliquity(east: Floats, north: Floats, dip_deg: float) -> NDArray[np.complex128]:
        f = direction(inclination_deg=dip_deg, declination_deg=declination_deg)
        across = (f[0] * east + f[1] * north) / np.maximum(np.hypot(east, north), 1e-30)
        factor: NDArray[np.complex128] = -f[2] + 1j * across
        return factor

    def response(east: Floats, north: Floats) -> NDArray[np.complex128]:
        phase = np.angle(obliquity(east, north, inclination_deg))
        steep_deg = max(abs(inclination_deg), LOWEST_INCLINATION_DEG)
        gain: NDArray[np.complex128] = (
            np.exp(-2j * phase) / np.abs(obliquity(east, north, steep_deg)) ** 2
        )
        gain[0, 0] = 1.0
        return gain

    [values] = _filtered(grid, response)
    return replace(grid, values=values, name=f"{grid.name}, reduced to the pole")


def analytic_signal(grid: Grid) -> Grid:
    """Return the length of the gradient, which peaks over a source however it is magnetised."""
    slopes = _filtered(grid, lambda east, _: 1j * east, lambda _, north: 1j * north, np.hypot)
    return replace(
        grid,
        values=np.sqrt(sum(slope**2 for slope in slopes)),
        name=f"Analytic signal of the {grid.name[0].lower()}{grid.name[1:]}",
        unit="nT/m²" if grid.unit == "nT/m" else "nT/m",
    )

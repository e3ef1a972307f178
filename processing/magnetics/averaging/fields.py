"""Fields of bodies that are endless across the profile.

x runs along the profile and z points down, from the level of the sensors. With ζ = x + iz in the
body and w at the sensor, all fields come from the integrals of (ζ − w)⁻ⁿ over its section.
Magnetisation lies in the profile's plane, and its dip is measured down from the direction of +x.
"""

import cmath
import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from config.errors import InputError
from processing.magnetics.readings import Floats

Field = Literal["dt_nt", "za_nt", "ha_nt", "dg_mgal", "vxz_e", "vzzz_e_km"]
FIELDS: tuple[Field, ...] = get_args(Field)
MAGNETIC = FIELDS[:3]
#: Each field's symbol and unit.
LABELS: dict[str, tuple[str, str]] = {
    "dt_nt": ("ΔT", "nT"),
    "za_nt": ("Za", "nT"),
    "ha_nt": ("Ha", "nT"),
    "dg_mgal": ("Δg", "mGal"),
    "vxz_e": ("Vxz", "E"),
    "vzzz_e_km": ("Vzzz", "E/km"),
}

Complexes = NDArray[np.complex128]

_NT_PER_A_M = 200.0  # μ₀/2π
_TWO_G = 2 * 6.6743e-11


def sensing(field: Field, inclination_deg: float, azimuth_deg: float) -> complex:
    """Return the direction that a magnetic field is measured along, as x + iz."""
    if field != "dt_nt":
        return 1j if field == "za_nt" else 1
    dip = math.radians(inclination_deg)
    return complex(math.cos(dip) * math.cos(math.radians(azimuth_deg)), math.sin(dip))


def unit_fields(field: Field, x_m: Floats, cells: Floats) -> Floats:
    """Return [cell, part, x] for rows of centre, width, top and bottom.

    A gravity field has one part, for 1 kg/m³. A magnetic field has two, which are weighted by the
    real and imaginary parts of magnetisation × `sensing`.
    """
    centre, width, top, bottom = cells.T[:, :, None]
    left, right = centre - width / 2 - x_m, centre + width / 2 - x_m
    if field in (*MAGNETIC, "vxz_e"):
        # The four corners' logarithms as one: that of (left + i·top)(right + i·bottom) over the
        # other diagonal. The two products share their real part and differ by i·area.
        real, lower = left * right - top * bottom, left * top + right * bottom
        area = width * (bottom - top)
        upper = lower - area
        size = 0.5 * np.log1p(-area * (upper + lower) / (real**2 + lower**2))
        if field == "vxz_e":
            return np.asarray(-1e9 * _TWO_G * size[:, None])
        angle = np.arctan2(-area * real, real**2 + upper * lower)
        return np.asarray(-_NT_PER_A_M * np.stack([angle, size], axis=1))
    total = np.zeros(left.shape)
    for x, z, sign in ((left, top, 1), (right, bottom, 1), (left, bottom, -1), (right, top, -1)):
        if field == "dg_mgal":
            total += sign * 1e5 * (0.5 * x * np.log(x**2 + z**2) + z * np.arctan2(x, z))
        else:
            total -= sign * 1e12 * x / (x**2 + z**2)
    return _TWO_G * total[:, None]


def cell_fields(
    x_m: ArrayLike,
    *,
    centre_m: float,
    width_m: float,
    top_m: float,
    bottom_m: float,
    magnetisation_a_m: float = 0.0,
    magnetisation_dip_deg: float = 90.0,
    density_kg_m3: float = 0.0,
    inclination_deg: float = 90.0,
    azimuth_deg: float = 0.0,
) -> dict[str, Floats]:
    """Return `za_nt`, `ha_nt`, `dt_nt`, `dg_mgal`, `vxz_e` and `vzzz_e_km` of a rectangular body.

    `azimuth_deg` is the profile's bearing from magnetic north; the density is the excess.
    """
    if not (width_m > 0 and 0 < top_m < bottom_m < math.inf):
        raise InputError("a cell needs a width above 0, and 0 < top_m < bottom_m.")
    x = np.atleast_1d(np.asarray(x_m, dtype=np.float64))
    cell = np.array([[centre_m, width_m, top_m, bottom_m]], dtype=np.float64)
    real, minus_imaginary = unit_fields("dt_nt", x, cell)[0]
    moment = cmath.rect(magnetisation_a_m, math.radians(magnetisation_dip_deg))
    found = _magnetic(moment * (real - 1j * minus_imaginary), inclination_deg, azimuth_deg)
    return found | {name: density_kg_m3 * unit_fields(name, x, cell)[0, 0] for name in FIELDS[3:]}


def polygon_fields(
    x_m: ArrayLike,
    corners_m: ArrayLike,
    *,
    magnetisation_a_m: float,
    magnetisation_dip_deg: float,
    inclination_deg: float = 90.0,
    azimuth_deg: float = 0.0,
) -> dict[str, Floats]:
    """Return `za_nt`, `ha_nt` and `dt_nt` of a polygon, from (x, depth) corners in either order."""
    pairs = np.asarray(corners_m, dtype=np.float64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) < 3 or not np.all(pairs[:, 1] > 0):
        raise InputError("a polygon needs three or more (x, depth) corners, each deeper than 0.")
    corners = pairs[:, 0] + 1j * pairs[:, 1]
    corners = corners[corners != np.roll(corners, 1)]
    sides = np.roll(corners, -1) - corners
    turn = np.sign(np.sum(np.conj(corners - corners[:1]) * sides).imag)
    seen = corners - np.atleast_1d(np.asarray(x_m, dtype=np.float64))[:, None]
    integral = turn / 2j * np.log(np.roll(seen, -1, axis=1) / seen) @ (np.conj(sides) / sides)
    moment = cmath.rect(magnetisation_a_m, math.radians(magnetisation_dip_deg))
    return _magnetic(_NT_PER_A_M * moment * integral, inclination_deg, azimuth_deg)


def _magnetic(ha_minus_i_za: Complexes, inclination: float, azimuth: float) -> dict[str, Floats]:
    return {name: (ha_minus_i_za * sensing(name, inclination, azimuth)).real for name in MAGNETIC}

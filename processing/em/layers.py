"""Layered ground, and its spelling on the command line."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from config.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]

MU0 = 4e-7 * math.pi
MAX_LAYERS = 200

_FORM = "write ρ:thickness,…,ρ in Ω·m and m, as in 100:10,10:20,500"


def check_range(
    name: str, values: ArrayLike, low: float, high: float, unit: str = ""
) -> tuple[float, float]:
    """Refuse NaN, or a value outside `low` to `high`. Return the least and the greatest."""
    flat = np.asarray(values, dtype=np.float64).ravel()
    if not flat.size:
        raise InputError(f"No {name} is given; give at least one.")
    least, greatest = float(flat.min()), float(flat.max())
    if not low <= least <= greatest <= high:
        raise InputError(
            f"The {name} cannot be {greatest if least >= low else least:g}; "
            f"give {low:g} to {f'{high:g} {unit}'.strip()}."
        )
    return least, greatest


@dataclass(frozen=True)
class Layers:
    """Horizontal layers from the surface down. The last has no bottom, and so no thickness.

    `sheet_s` is empty, or the conductance of a thin sheet on top of each layer (0 for none).
    """

    resistivity_ohm_m: tuple[float, ...]
    thickness_m: tuple[float, ...] = ()
    sheet_s: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("resistivity_ohm_m", "thickness_m", "sheet_s"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        count = len(self.resistivity_ohm_m)
        check_range("number of layers", count, 1, MAX_LAYERS)
        if len(self.thickness_m) != count - 1 or len(self.sheet_s) not in (0, count):
            raise InputError(f"Every layer but the last needs a thickness; {_FORM}.")
        check_range("resistivity", self.resistivity_ohm_m, 1e-3, 1e12, "Ω·m")
        if self.thickness_m:
            check_range("thickness", self.thickness_m, 1e-4, 1e5, "m")
        if self.sheet_s:
            check_range("sheet's conductance", self.sheet_s, 0, 1e5, "S")

    @property
    def top_m(self) -> tuple[float, ...]:
        """The depth of each layer's top."""
        return (0.0, *accumulate(self.thickness_m))

    def at(self, depth_m: ArrayLike) -> Floats:
        """Return the resistivity at each depth."""
        index = np.searchsorted(self.top_m[1:], np.asarray(depth_m, dtype=np.float64), "right")
        return np.asarray(np.asarray(self.resistivity_ohm_m)[index])

    def __str__(self) -> str:
        parts = []
        for n, resistivity in enumerate(self.resistivity_ohm_m):
            if self.sheet_s and self.sheet_s[n]:
                parts.append(f"{self.sheet_s[n]:g}S")
            thickness = f":{self.thickness_m[n]:g}" if n < len(self.thickness_m) else ""
            parts.append(f"{resistivity:g}{thickness}")
        return ",".join(parts)


def parse_layers(text: str) -> Layers:
    """Read `100:10,10:20,500`. An item such as `0.025S` is a thin sheet at the depth reached."""
    resistivity: list[float] = []
    thickness: list[float] = []
    sheets = [0.0]
    ended = False
    for item in (part.strip() for part in text.split(",", 2 * MAX_LAYERS + 1)):
        if ended:
            raise InputError(f"In the layers, only the last may lack a thickness; {_FORM}.")
        try:
            if item[-1:] in ("S", "s"):
                conductance = float(item[:-1])
                check_range("sheet's conductance", conductance, 0, 1e5, "S")
                sheets[-1] += conductance
                continue
            rho, colon, size = item.partition(":")
            resistivity.append(float(rho))
            if colon:
                thickness.append(float(size))
                sheets.append(0.0)
            ended = not colon
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{item[:40]!r} is not a layer; {_FORM}.") from None
    if not ended:
        raise InputError(f"The layers must end with a resistivity that has no thickness; {_FORM}.")
    return Layers(tuple(resistivity), tuple(thickness), tuple(sheets) if any(sheets) else ())

"""The LEMI-025: a binary packet each second, with ten vectors of variation."""

import math
import struct
from typing import Any

import numpy as np

from hil_sim.instruments.magnetometer import Magnetometer, moment

#: What the bias coils leave of the main field, north, east and down.
_RESIDUAL_NT = np.array([130.0, -45.0, 210.0])
#: The vector also swings across the main field, which a total-field sensor does not see.
_SWING_NT, _SWING_S = 12.0, 170.0
#: A packet's last sample is this many tenths after its stamp.
_LAST_TENTH = 6


class Lemi025(Magnetometer):
    parts = ("base",)
    usual_cycle_s, usual_latency_s = 0.1, 1.4
    fixed_cycle = True
    tail_s = 2.0
    decimals, clock_decimals = 3, 1
    _vectors_ut: tuple[float, ...] = ()

    def settings(self) -> dict[str, Any]:
        main = self.ground.model_dump(include={"field_nt", "inclination_deg", "declination_deg"})
        return {"driver": "lemi-025", **main, "clock_offset_s": 0}

    def encode(self, fields_nt: tuple[float, ...], grade: int, clock_s: float) -> bytes:
        dip, turn = map(math.radians, (self.ground.inclination_deg, self.ground.declination_deg))
        level = math.cos(dip)
        along = np.array([level * math.cos(turn), level * math.sin(turn), math.sin(dip)])
        aside_nt = _RESIDUAL_NT + _SWING_NT * np.sin(
            2 * math.pi * clock_s / _SWING_S + np.arange(3)
        )
        vector_nt = aside_nt + (fields_nt[0] - self.ground.field_nt - aside_nt @ along) * along
        self._vectors_ut = (
            *self._vectors_ut[-27:],
            *(vector_nt / 1000 if grade else [math.nan] * 3),
        )
        stamp, tenth = moment(clock_s, 1)
        if int(tenth) != _LAST_TENTH or len(self._vectors_ut) < 30:
            return b""
        bias = (0.4 * self.ground.field_nt * along).round().clip(-32_768, 32_767).astype(int)
        return b"".join(
            [
                b"L025\x01" + bytes.fromhex(f"{stamp:%y%m%d%H%M%S}"),
                struct.pack("<8hx", 1850, 2410, *bias, *bias),
                struct.pack("<30f", *self._vectors_ut),
                bytes([2, 87, 124]) + b"A\x00",
            ]
        )

"""The SeaSPY. It is idle until it is told to cycle."""

from typing import Any

from hil_sim.instruments.magnetometer import Magnetometer, moment, shown
from hil_sim.scenario import GroundPlan


class SeaSpy(Magnetometer):
    """At a rate of the scenario's own it cycles from the start, as if the crew had started it."""

    parts = ("rover", "base")
    usual_cycle_s, usual_latency_s = 0.25, 0.2
    decimals, clock_decimals = 3, 1

    def __init__(self, *, cycle_s: float | None, sensors: int, ground: GroundPlan) -> None:
        super().__init__(cycle_s=cycle_s, sensors=sensors, ground=ground)
        self.running = self.cycle_s != self.usual_cycle_s

    def settings(self) -> dict[str, Any]:
        # The limit suits this emulator's signal; a real towfish's scale is not public.
        started = {"cycle_s": self.cycle_s} if self.running else {}
        return {"driver": "seaspy", "min_signal": 80, **started}

    def hear(self, data: bytes) -> bytes:
        if b"1" in data:
            self.running, self.cycle_s = True, self.usual_cycle_s
        return b""

    def encode(self, fields_nt: tuple[float, ...], grade: int, clock_s: float) -> bytes:
        clock, tenths = moment(clock_s, 1)
        return (
            f"*{clock:%y.%j/%H:%M:%S}.{tenths} F:{shown(fields_nt[0]):010.3f} S:{15 * grade:03d} "
            f"D:+003.2m L0 0125ms Q:{grade}{grade}\r\n"
        ).encode()

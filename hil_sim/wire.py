"""A cable, and what can go wrong on it."""

import math

import numpy as np

from hil_sim.faults import Script
from hil_sim.ports import Port

#: A frame this soon after the plug is back has lost its start.
_MID_FRAME_S = 2.0


class Wire:
    """Gathers frames until `flush`, so that a fast run costs few system calls."""

    def __init__(self, port: Port, script: Script, random: np.random.Generator) -> None:
        self.port, self.script, self._random = port, script, random
        self._gathered: list[bytes] = []
        self._replugged_s = -math.inf

    def send(self, frame: bytes, time_s: float) -> list[str]:
        """Send one frame, and return the kinds of fault that struck it on the way."""
        faults = self.script.at(time_s)
        if "unplug" in faults:
            if self.port.plugged:
                self._gathered.append(frame[: self._cut_at(frame)])
            self.plug(time_s)
            return ["unplug"]
        if not self.port.connected and self._replugged_s > -math.inf:
            return ["unplug"]
        replugged_s, self._replugged_s = self._replugged_s, -math.inf
        if time_s - replugged_s < _MID_FRAME_S:
            self._gathered.append(frame[self._cut_at(frame) :])
            return ["unplug"]
        if "silent" in faults:
            return ["silent"]
        struck, random = [], self._random
        if "flipped-bits" in faults and random.random() < faults["flipped-bits"]:
            at = random.integers(len(frame))
            frame = frame[:at] + bytes([frame[at] ^ 1 << random.integers(8)]) + frame[at + 1 :]
            struck.append("flipped-bits")
        if "garbage" in faults and random.random() < faults["garbage"]:
            at = random.integers(len(frame))
            frame = frame[:at] + random.bytes(int(random.integers(1, 40))) + frame[at:]
            struck.append("garbage")
        self._gathered.append(frame)
        if "flood" in faults:
            self._gathered.append(b"\xfe\x1c?~ERR \xf8\x80\r\n" * int(faults["flood"]))
        return struck

    def _cut_at(self, frame: bytes) -> int:
        return int(self._random.integers(1, max(len(frame) - 2, 2)))

    def plug(self, time_s: float) -> None:
        """Pull the plug or put it back, as the script has it. Both happen in mid-frame."""
        plugged = "unplug" not in self.script.at(time_s)
        if plugged != self.port.plugged:
            self.flush()
            self.port.plug(plugged)
            self._replugged_s = time_s if plugged else -math.inf

    def flush(self) -> None:
        if self._gathered:
            self.port.write(b"".join(self._gathered))
            self._gathered.clear()

"""Decode a Rigol DS1000Z's records of what a Keysight 33500 drives."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.scpi.dialogue import Exchange, number

SHUNT_CHANNEL = 1
#: Volts a division with a 1× probe. Eight divisions fill the screen.
SCALES_V = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)
_MIN_POINTS = 100


@dataclass(frozen=True)
class Trace:
    """One channel's 8-bit samples."""

    codes: NDArray[np.uint8]
    zero_code: float
    volts_per_code: float
    scale_v: float
    #: Samples in half a period of the generator.
    half_period: float

    @cached_property
    def volts(self) -> NDArray[np.float64]:
        return (self.codes.astype(np.float64) - self.zero_code) * self.volts_per_code

    @cached_property
    def clipped(self) -> NDArray[np.bool_]:
        return np.asarray((self.codes == 0) | (self.codes == 255))

    @cached_property
    def peak_v(self) -> float:
        """The peak of a typical half period: a stray spike does not count."""
        return float(np.median(self._by_half_period(np.abs(self.volts))))

    @cached_property
    def saturated(self) -> bool:
        """Whether the signal itself clips, and not just a stray spike."""
        return bool(self._by_half_period(self.clipped.astype(np.float64)).mean() > 0.5)

    @property
    def best_scale_v(self) -> float:
        """The scale to use next. It is the present one unless another is clearly better."""
        if self.saturated:
            return min((s for s in SCALES_V if s > 4 * self.scale_v), default=SCALES_V[-1])
        if self.peak_v > 1.3 * self.scale_v:
            return self.scale_v
        return next((s for s in SCALES_V if self.peak_v < 3.6 * s), SCALES_V[-1])

    def _by_half_period(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        length = int(min(max(self.half_period + 1, 2), len(values)))
        whole = values[: len(values) // length * length]
        return np.asarray(whole.reshape(-1, length).max(axis=1))


class Capture(NamedTuple):
    """The shunt's voltage and the loop's or the receiver's, sampled together."""

    frequency_hz: float
    interval_s: float
    shunt: Trace
    signal: Trace
    #: The digitiser gave its last record again, so this one says nothing new.
    stale: bool = False

    @property
    def in_range(self) -> bool:
        return all(trace.best_scale_v == trace.scale_v for trace in (self.shunt, self.signal))


class CaptureDecoder:
    """Gives a Capture when both channels of one single shot have been read."""

    def __init__(self) -> None:
        self._frequency_hz = 0.0
        self._scales_v: dict[str, float] = {}
        self._channel = ""
        self._preamble: list[float] = []
        self._shunt: Trace | None = None
        self._last = b""

    def feed(self, exchange: Exchange) -> Capture | None:
        match exchange.command.split():
            case ["SOUR1:FREQ?"]:
                self._frequency_hz = number(exchange.text)
            case [query] if query.startswith(":CHAN") and query.endswith(":SCAL?"):
                self._scales_v[query.split(":")[1]] = number(exchange.text)
            case [":SING"]:
                self._shunt = None
            case [":WAV:SOUR", channel]:
                self._channel, self._preamble = channel, []
            case [":WAV:PRE?"]:
                self._preamble = [number(field) for field in exchange.text.split(",")]
            case [":WAV:DATA?"]:
                return self._take(exchange.reply)
        return None

    def _take(self, data: bytes) -> Capture | None:
        form, _, _, _, interval_s, _, _, volts_per_code, origin, reference = self._preamble
        scale_v = self._scales_v.get(self._channel, 0.0)
        sizes = (interval_s, volts_per_code, scale_v, self._frequency_hz)
        if form != 0 or len(data) < _MIN_POINTS or not all(1e-12 < size < 1e9 for size in sizes):
            raise ValueError("not a record")
        half_period = 0.5 / (self._frequency_hz * interval_s)
        codes = np.frombuffer(data, np.uint8)
        trace = Trace(codes, origin + reference, volts_per_code, scale_v, half_period)
        if self._channel == f"CHAN{SHUNT_CHANNEL}":
            self._shunt = trace
            return None
        shunt, self._shunt = self._shunt, None
        if shunt is None or len(shunt.codes) != len(codes):
            raise ValueError("the channels do not match")
        both = shunt.codes.tobytes() + data
        stale, self._last = both == self._last, both
        return Capture(self._frequency_hz, interval_s, shunt, trace, stale)

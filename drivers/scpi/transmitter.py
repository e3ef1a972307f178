"""A Keysight 33500 that drives the loop through a shunt, and a Rigol DS1000Z that records it."""

import asyncio
import time
from typing import Literal

from drivers.scpi.captures import SCALES_V, SHUNT_CHANNEL, Capture, CaptureDecoder
from drivers.scpi.instrument import Dialect, Driver, Refused
from drivers.scpi.port import LinkError

GENERATOR, DIGITISER = 0, 1
#: The generator's fixed series resistance, and its range into an open circuit.
SOURCE_OHM = 50.0
MAX_PEAK_V = 10.0

_DIVISIONS = 12
_TIME_SCALES_S = tuple(step * 10.0**power for power in range(-7, 1) for step in (1, 2, 5))
#: Room above the limit for the digitiser's gain error and noise.
_TRIP_FACTOR = 1.2
_MAX_RANGING = 8
_OFF = "OUTP1 0"


class Transmitter(Driver[Capture]):
    """Channel 1 is across the shunt. The other is across loop and shunt, or on the receiver."""

    dialects = (Dialect("Keysight 33500", r"\b33[56]\d\d"), Dialect("Rigol DS1000Z", r"1\d\d\dZ"))
    decoder = staticmethod(CaptureDecoder)

    #: From the command that switches the output on until the generator says that it is off.
    may_be_on = False
    _points = 0
    _record_s = 0.0

    @property
    def open_circuit_v(self) -> float:
        """The peak voltage at which even a dead short draws no more than the current limit."""
        allowed_v = self.settings.current_limit_a * (SOURCE_OHM + self.settings.shunt_ohm)
        return min(int(allowed_v * 1000) / 1000, MAX_PEAK_V)

    async def connect(self) -> None:
        """Switch the output off before all else: a crash or a lost link may have left it on."""
        generator = self.ports[GENERATOR]
        if not generator.is_open:
            await self.reach(GENERATOR)
            await self._switch_off()
        await super().connect()

    async def prepare(self, wave: Literal["SIN", "SQU"], *, points: int) -> None:
        settings = self.settings
        vpp = 2 * self.open_circuit_v
        await self._switch_off()
        await self.obey(
            "*RST",
            "*CLS",
            "OUTP1:LOAD INF",
            f"SOUR1:FUNC {wave}",
            "SOUR1:VOLT:UNIT VPP",
            f"SOUR1:VOLT {vpp:g}",
            "SOUR1:VOLT:OFFS 0",
        )
        if (
            await self.ask_number("SOUR1:VOLT?") > vpp * 1.001
            or await self.ask_number("SOUR1:VOLT:OFFS?") != 0
        ):
            raise Refused("The generator's level is not what was set, so its output stays off.")
        used = (SHUNT_CHANNEL, settings.signal_channel)
        commands = ["*CLS", *(f":CHAN{n}:DISP ON" for n in used)]
        for n in used:
            commands += [f":CHAN{n}:{word}" for word in ("PROB 1", "COUP DC", "INV OFF", "OFFS 0")]
        # A two-channel model objects to hearing of channels 3 and 4.
        await self.errors(*(f":CHAN{n}:DISP OFF" for n in (2, 3, 4) if n not in used), unit=1)
        await self.obey(
            *commands,
            ":RUN",  # The memory depth cannot be set while stopped.
            ":ACQ:TYPE NORM",
            f":ACQ:MDEP {points}",
            ":TRIG:MODE EDGE",
            f":TRIG:EDG:SOUR CHAN{SHUNT_CHANNEL}",
            ":TRIG:EDG:LEV 0",
            unit=DIGITISER,
        )
        self._points = points
        shunt_v = vpp / 2 * settings.shunt_ohm / (SOURCE_OHM + settings.shunt_ohm)
        for channel, volts in zip(used, (shunt_v, vpp / 8), strict=True):
            await self.set_scale(channel, next(s for s in SCALES_V if volts < 3.6 * s))

    async def drive(self, frequency_hz: float, *, periods: float) -> None:
        """Switch on at this frequency, with records that hold at least so many periods."""
        found_hz = await self.ask_number(f"SOUR1:FREQ {frequency_hz:.7g}", "SOUR1:FREQ?")
        if abs(found_hz / frequency_hz - 1) > 1e-4:
            raise Refused(f"The generator will not go to {frequency_hz:g} Hz.")
        wanted_s = periods / frequency_hz / _DIVISIONS
        scale_s = next((s for s in _TIME_SCALES_S if s >= wanted_s), _TIME_SCALES_S[-1])
        await self.obey(f":TIM:SCAL {scale_s:g}", unit=DIGITISER)
        self._record_s = scale_s * _DIVISIONS
        if not self.may_be_on:
            self.may_be_on = True
            await self.confirm("OUTP1 1", "OUTP1?", expect="1|ON")

    async def set_scale(self, channel: int, scale_v: float) -> None:
        name = f":CHAN{channel}:SCAL"
        await self.ask_number(f"{name} {scale_v:g}", f"{name}?", unit=DIGITISER)

    async def capture(self) -> Capture:
        """Take one record of both channels. Too much current raises Refused."""
        await self._single_shot()
        for channel in (SHUNT_CHANNEL, self.settings.signal_channel):
            await self.ask(
                f":WAV:SOUR CHAN{channel}",
                ":WAV:MODE RAW",
                ":WAV:FORM BYTE",
                ":WAV:STAR 1",
                f":WAV:STOP {self._points}",
                ":WAV:PRE?",
                unit=DIGITISER,
            )
            await self.ask_block(":WAV:DATA?", unit=DIGITISER)
        capture = self.result()
        current_a = capture.shunt.peak_v / self.settings.shunt_ohm
        noise_a = 4 * capture.shunt.volts_per_code / self.settings.shunt_ohm
        if current_a - noise_a > _TRIP_FACTOR * self.settings.current_limit_a:
            raise Refused(
                f"The current reached {current_a:.3g} A, over the limit of "
                f"{self.settings.current_limit_a:g} A; check shunt_ohm and the wiring."
            )
        return capture

    async def capture_in_range(self, *, signal_scale_v: float | None = None) -> Capture:
        """Capture, changing the scales until they suit. The last try is returned in any case."""
        channels = (SHUNT_CHANNEL, self.settings.signal_channel)
        for tries_left in reversed(range(_MAX_RANGING)):
            capture = await self.capture()
            present = (capture.shunt.scale_v, capture.signal.scale_v)
            wanted = (capture.shunt.best_scale_v, signal_scale_v or capture.signal.best_scale_v)
            if not tries_left or (wanted == present and not capture.stale):
                break
            for channel, old_v, new_v in zip(channels, present, wanted, strict=True):
                if new_v != old_v:
                    await self.set_scale(channel, new_v)
        return capture

    async def release(self) -> None:
        if self.may_be_on:
            # Queued before any await, so neither a cancellation nor the program's end stops it.
            data = f"{_OFF}\n".encode()
            sending = self.ports[GENERATOR].insist(data)
            self.note_sent(data)
            await asyncio.shield(sending)
            try:
                await self._switch_off()
            except LinkError:  # That link was dead, and is now closed: try a fresh one.
                await asyncio.shield(self.ports[GENERATOR].insist(data))
                raise

    async def _switch_off(self) -> None:
        if (await self.ask(_OFF, "OUTP1?")).upper() not in ("0", "OFF"):
            raise LinkError("the generator's output did not go off")
        self.may_be_on = False

    async def _single_shot(self) -> None:
        await self.ask_number(":SING", "*OPC?", unit=DIGITISER)
        await self.sleep(self._record_s)
        deadline = time.monotonic() + self.settings.timeout_s + 2 * self._record_s
        while (status := await self.ask(":TRIG:STAT?", unit=DIGITISER)) != "STOP":
            if time.monotonic() > deadline:
                raise LinkError("the digitiser did not finish its record")
            if status == "WAIT":  # With no current there is no edge to trigger on.
                await self.ask_number(":TFOR", "*OPC?", unit=DIGITISER)
            await self.sleep(0.02 + self._record_s / 4)

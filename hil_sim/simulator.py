"""One run of a scenario: its instruments on their ports, and the crew at work."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

from config.errors import InputError
from config.grid import GridSettings
from config.loading import merged, validate
from config.settings import Settings
from hil_sim import sensors
from hil_sim.diurnal import Curve
from hil_sim.faults import Part
from hil_sim.instruments.magnetometer import Magnetometer
from hil_sim.instruments.receiver import Receiver
from hil_sim.instruments.table import emulate
from hil_sim.scenario import MagnetometerPlan, Scenario
from hil_sim.schedule import Step, perform
from hil_sim.sensors import Sample
from hil_sim.soundings.rig import Rig
from hil_sim.stage import Stage
from hil_sim.truth import TruthFiles
from hil_sim.world import World

#: The rover stops this long before the others, so that its last reading is placed and corrected.
_TAIL_S = 0.8
#: With less time left than this, the crew begins no more soundings.
_SOUNDING_S = 150.0


class Simulator:
    """Call `open`, give the recorder the settings that it returns, and `run`.

    `start` is the date or the moment of survey time 0, and `recorded` a real base's variation.
    """

    def __init__(
        self,
        scenario: Scenario,
        stage: Stage,
        *,
        name: str = "simulated",
        start: date | None = None,
        recorded: Curve | None = None,
        truth: TruthFiles | None = None,
    ) -> None:
        self._scenario, self._stage, self._name = scenario, stage, name
        self._start, self._truth = start, truth
        given = {"limits": scenario.settings.get("limits", {})}
        self._limits = validate(Settings, given, origin=f"{name}, [settings]").limits
        self.world = World(scenario, stand_s=self._limits.test_stand_s, recorded=recorded)
        plans: dict[Part, MagnetometerPlan | None] = {
            "rover": scenario.rover,
            "base": scenario.base,
        }
        self._plans = {part: plan for part, plan in plans.items() if plan}
        self._meters = {part: emulate(plan, scenario.ground) for part, plan in self._plans.items()}
        self._rig = None if scenario.soundings is None else Rig(scenario.soundings, stage)
        if not (self._meters or scenario.gnss or self._rig):
            raise InputError(f"{name} has no instrument; add a [rover], [base] or [soundings].")
        if walk := scenario.walk:
            outward_s = self.world.walk.lines_s[: walk.lines : 1 + walk.zigzag]
            stage.stops_s = [start_s for start_s, _ in outward_s]
        stage.last_station_s = (scenario.duration_s or math.inf) - _SOUNDING_S
        self.start_s = 0.0
        self._end_s = math.inf
        self._last_s = math.inf

    async def open(self) -> dict[str, Any]:
        """Listen, and return the recorder's settings."""
        scenario, stage = self._scenario, self._stage
        tables: dict[str, Any] = {"survey": {"name": self._name}, "clock": {"speed": stage.speed}}
        if walk := scenario.walk:
            tables["grid"] = walk.model_dump(include=set(GridSettings.model_fields))
            tables["grid"]["lines"] = max(walk.lines, 1)
            if scenario.gnss:
                tables["grid"] |= scenario.ground.model_dump(include={"latitude", "longitude"})
        if rover := scenario.rover:
            tables["gradiometer"] = await self._attach("rover") | {
                "sensors": ["lower", "upper"][: rover.sensors],
                **rover.model_dump(include={"separation_m", "height_m"}),
                "lag_s": self.lag_s if rover.lag_known else 0.0,
            }
        if scenario.base:
            tables["base"] = await self._attach("base") | {"datum_nt": scenario.ground.field_nt}
        if gnss := scenario.gnss:
            port = await stage.connect("gnss")
            tables["gnss"] = {"driver": "nmea", "port": port, "sensor_ahead_m": gnss.sensor_ahead_m}
        elif stage.speed > 1:
            # With no GNSS to set it by, the recorder's clock runs on while it opens its ports.
            tables["limits"] = {"clock_s": self._limits.clock_s * stage.speed}
        if stage.operator:
            tables["buttons"] = {"port": await stage.connect("buttons")}
        if self._rig:
            tables |= await self._rig.open()
        tables = merged(tables, scenario.settings)
        validate(Settings, tables, origin=f"{self._name}, [settings]")
        return tables

    async def _attach(self, part: Part) -> dict[str, Any]:
        meter = self._meters[part]
        return {**meter.settings(), "port": await self._stage.connect(part, meter.hear)}

    def _latency_s(self, part: Part) -> float:
        given_s = self._plans[part].latency_s
        return self._meters[part].usual_latency_s if given_s is None else given_s

    @property
    def lag_s(self) -> float:
        """The recorder times both by their arrival, so only the difference is a lag."""
        gnss = self._scenario.gnss
        return round(self._latency_s("rover") - (gnss.latency_s if gnss else 0), 6)

    async def run(self, say: Callable[[str], None] = lambda _line: None) -> None:
        """Wait for the recorder, and play the scenario to its end. `say` hears its progress."""
        await self._stage.start()
        self.start_s = _start_s(self._start, self._scenario, time.time() + self._stage.lead_in_s)
        self._write_summary()
        say("started")
        crew = asyncio.create_task(self._work())
        try:
            await perform(self._stage, self._feeds(say), lambda time_s: time_s > self._last_s)
            await crew
        finally:
            crew.cancel()
        self._write_summary()

    async def _work(self) -> None:
        """Take the soundings, and set the end as soon as it is known."""
        scenario, stage = self._scenario, self._stage
        if scenario.duration_s is not None:
            self._end_at(scenario.duration_s)
        if self._rig:
            await stage.sleep(-stage.now())
            limit_s = scenario.duration_s and scenario.duration_s / stage.speed
            sounding = asyncio.create_task(self._rig.run())
            try:
                done, _ = await asyncio.wait([sounding], timeout=limit_s)
            finally:
                sounding.cancel()
            if done and sounding.exception():
                self._last_s = 0.0
                sounding.result()
        if scenario.duration_s is None:
            self._end_at(max(self.world.walk.end_s, stage.now()))

    def _end_at(self, end_s: float) -> None:
        """End with a base sample, so that no correction stays provisional."""
        self._last_s = end_s + _TAIL_S
        if base := self._meters.get("base"):
            latency_s = self._latency_s("base")
            cycles = math.ceil((self._last_s - latency_s) / base.cycle_s)
            self._last_s = cycles * base.cycle_s + latency_s + 1e-3
        self._end_s = self._last_s - _TAIL_S
        self._last_s += base.tail_s if base else 0.0

    def _feeds(self, say: Callable[[str], None]) -> Iterator[Iterator[Step]]:
        scenario, world, stage = self._scenario, self.world, self._stage
        yield ((float(second), lambda: None) for second in range(10**9))
        if rover := scenario.rover:
            meter = self._meters["rover"]
            yield self._readings(
                "rover", sensors.rover_samples(world, rover, lambda: meter.cycle_s)
            )
        if plan := scenario.base:
            base = self._meters["base"]
            yield self._readings("base", sensors.base_samples(world, plan, lambda: base.cycle_s))
        if gnss := scenario.gnss:
            send, epochs = partial(self._send_fix, Receiver()), sensors.epochs(world, gnss)
            yield ((epoch.time_s + gnss.latency_s, partial(send, epoch)) for epoch in epochs)
        yield ((time_s, partial(stage.press, text)) for time_s, text in world.walk.presses)
        for fault in scenario.faults:
            if fault.part == "computer":
                cue = f"cue {fault.kind} {fault.for_s:g} {fault.amount:g}"
                yield iter([(fault.at_s, partial(say, cue))])
            elif fault.kind == "unplug" and (wire := stage.wires.get(fault.part)):
                # An instrument that is in mid-frame pulls its own plug; the buttons seldom are.
                times_s = [fault.at_s, fault.end_s][fault.part != "buttons" :]
                yield iter([(time_s, partial(wire.plug, time_s)) for time_s in times_s])

    def _readings(self, part: Part, samples: Iterator[Sample]) -> Iterator[Step]:
        meter, latency_s = self._meters[part], self._latency_s(part)
        for sample in samples:
            sent_s = sample.time_s + latency_s
            yield sent_s, partial(self._send_sample, part, meter, sample, sent_s)

    def _send_sample(self, part: Part, meter: Magnetometer, sample: Sample, sent_s: float) -> None:
        if not meter.running or (part == "rover" and sent_s > self._end_s):
            return
        clock_s = self.start_s + sample.time_s + sample.clock_offset_s
        wire = self._stage.wires[part]
        frame = meter.encode(sample.fields_nt, sample.grade, clock_s)
        struck = wire.send(frame, sent_s) if frame else []
        if self._truth and sample.truth and frame:
            digits = meter.clock_decimals
            stamp_s = math.nan if digits is None else round(clock_s, digits) % 86_400
            sent_nt = [round(field_nt, meter.decimals) for field_nt in sample.fields_nt]
            struck += [kind for kind in wire.script.at(sample.time_s) if kind in sensors.FAULTS]
            self._truth.add(sample.time_s, stamp_s, sent_nt, sample.truth, struck)

    def _send_fix(self, receiver: Receiver, epoch: sensors.Epoch) -> None:
        wire = self._stage.wires["gnss"]
        faults = wire.script.at(epoch.time_s)
        wire.send(receiver.encode(epoch, self.start_s + epoch.time_s, faults), epoch.time_s)

    def _write_summary(self) -> None:
        if self._truth:
            more = {
                "scenario": self._name,
                "lag_s": self.lag_s if self._scenario.rover else None,
                "soundings": self._rig.truth() if self._rig else [],
            }
            self._truth.summarise(self.world, self.start_s, more)


def _start_s(start: date | None, scenario: Scenario, now_s: float) -> float:
    """Return the UTC of survey time 0. Instruments' cycles begin on a whole second."""
    if not isinstance(start, datetime):
        now = datetime.fromtimestamp(now_s, UTC)
        start = datetime.combine(start or now.date(), scenario.start_utc or now.time())
    return round(start.replace(tzinfo=start.tzinfo or UTC).timestamp())

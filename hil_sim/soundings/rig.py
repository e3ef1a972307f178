"""The sounding instruments of a scenario, and the crew that takes them from station to station."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from config.loop import LaidLoop
from hil_sim.soundings.plan import SoundingPlan
from processing.em.layers import Layers, parse_layers

if TYPE_CHECKING:
    from hil_sim.soundings.scpi import Instrument
    from hil_sim.stage import Stage

#: Real seconds with no reading after which the crew gives a sounding up.
_PATIENCE_S = 75.0
#: Survey seconds to move the receiver or to change the leads.
_CHANGE_S = 5.0
#: The recorder's timeout in a scenario with a fault of the link, and a late reply's delay.
_SHORT_TIMEOUT_S, _LATE_S = 2.0, 3.0


class _Task(NamedTuple):
    """What the crew types, and how things lie meanwhile. Stations count from 0."""

    typed: str
    station: int
    lead_end: str = ""
    offset_m: float = 0.0


def _grounds(plan: SoundingPlan) -> list[Layers]:
    if plan.ground_3d is None:
        return [parse_layers(station.layers) for station in plan.stations]
    from processing.em.three_d.ground import load_ground

    ground = load_ground(plan.ground_3d)
    return [ground.layers_at(station.x_m, station.y_m) for station in plan.stations]


def _tasks(plan: SoundingPlan) -> list[_Task]:
    tasks = []
    if plan.measure_leads and plan.driver != "none":
        tasks += [_Task("leads open", 0, "open"), _Task("leads short", 0, "shorted")]
    for station in range(len(plan.stations)):
        if plan.driver != "none":
            tasks.append(_Task(f"sounding S{station + 1}", station))
        for offset_m in plan.pulse.offsets_m if plan.pulse else ():
            tasks.append(_Task(f"pulse {offset_m:g}", station, offset_m=offset_m))
    return tasks


def _described(laid: LaidLoop) -> dict[str, Any]:
    """Return what the crew knows of a loop, as settings."""
    known = laid.model_dump(include=set(LaidLoop.model_fields), exclude_none=True)
    return known if laid.side_m else {"radius_m": laid.geometry()["radius_m"], **known}


class Rig:
    """Whoever asks for a sounding, the next task is laid out as soon as that one ends."""

    def __init__(self, plan: SoundingPlan, stage: "Stage") -> None:
        from hil_sim.soundings.site import Site

        self._plan, self._stage = plan, stage
        self._grounds, self._tasks = _grounds(plan), _tasks(plan)
        self._done = 0
        self._moved_on = asyncio.Event()
        random = stage.random("soundings")
        self.site = Site(
            plan, self._grounds[0], now=stage.now, random=random, on_release=self._next
        )
        self.instruments: dict[str, Instrument] = {}
        self._lay_out()

    async def open(self) -> dict[str, Any]:
        """Listen, and return the recorder's settings tables."""
        from hil_sim.soundings.bench import Digitiser, Generator
        from hil_sim.soundings.bridges import BRIDGES

        plan, site = self._plan, self.site
        common: dict[str, Any] = {"mains_hz": plan.mains_hz}
        if any(fault.kind in ("late-reply", "hang-up") for fault in plan.faults):
            common["timeout_s"] = _SHORT_TIMEOUT_S
        bench, tables = {}, {}
        if plan.pulse or plan.driver == "keysight-33500":
            generator = Generator(site)
            bench["resource"] = await self._listen("generator", generator)
            bench["digitiser"] = await self._listen("digitiser", Digitiser(site, generator))
        if plan.driver != "none":
            ports = bench
            if plan.driver in BRIDGES:
                ports = {"resource": await self._listen("bridge", BRIDGES[plan.driver](site))}
            tables["loop"] = {"driver": plan.driver, **ports, **_described(plan.loop), **common}
            if self._stage.operator:
                tables["loop"]["at_start"] = False
        if pulse := plan.pulse:
            receiver = pulse.model_dump(include={"receiver_area_m2", "receiver_bandwidth_hz"})
            tables["pulse"] = {"driver": "keysight-33500", **bench, **_described(pulse), **common}
            tables["pulse"] |= {"offset_m": pulse.offsets_m[0], **receiver}
        return tables

    async def _listen(self, name: str, instrument: "Instrument") -> str:
        from hil_sim.soundings.server import serve

        self.instruments[name] = instrument
        handler = partial(serve, instrument, self.site, self._stage.sleep, _LATE_S)
        return f"TCPIP0::127.0.0.1::{await self._stage.listen(handler)}::SOCKET"

    async def run(self) -> None:
        """Ask for each sounding in turn. With no operator, only wait for the first."""
        stage, station = self._stage, -1
        while self._done < (len(self._tasks) if stage.operator else 1):
            number, task = self._done, self._tasks[self._done]
            if task.station != station:
                station = task.station
                await stage.reach_station(station, len(self._grounds))
            await stage.sleep(_CHANGE_S if number else 0)
            if self._done == number:
                stage.press(task.typed)
                await self._wait_out(number)

    async def _wait_out(self, number: int) -> None:
        readings, since_s = self.site.readings, time.monotonic()
        while self._done == number:
            if self.site.readings != readings:
                readings, since_s = self.site.readings, time.monotonic()
            elif time.monotonic() - since_s > _PATIENCE_S:
                self._next()
            self._moved_on.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._moved_on.wait(), 1.0)

    def _next(self) -> None:
        self._done += 1
        self._moved_on.set()
        if self._done < len(self._tasks):
            self._lay_out()

    def _lay_out(self) -> None:
        task, site = self._tasks[self._done], self.site
        if site.station != task.station + 1 or site.lead_end:
            site.move_to(task.station + 1, self._grounds[task.station])
        site.lead_end, site.offset_m = task.lead_end, task.offset_m or site.offset_m

    def truth(self) -> list[dict[str, Any]]:
        return [
            {
                "name": f"S{number}",
                "resistivity_ohm_m": list(layers.resistivity_ohm_m),
                "thickness_m": list(layers.thickness_m),
            }
            for number, layers in enumerate(self._grounds, 1)
        ]

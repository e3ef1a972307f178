"""The sounding instruments on loopback sockets, with none of the rest of the simulator."""

import asyncio
import time
from contextlib import asynccontextmanager

import numpy as np

from hil_sim.soundings.plan import SoundingPlan
from hil_sim.soundings.rig import Rig


class BareStage:
    """What a rig needs of the simulator. `press` is for the test to replace."""

    def __init__(self, *, operator, seed, speed):
        self.operator, self.seed, self.speed = operator, seed, speed
        self.press = lambda typed: None
        self.servers, self.handlers = [], set()
        self._start_s = time.monotonic()

    def now(self):
        return (time.monotonic() - self._start_s) * self.speed

    async def sleep(self, survey_s):
        await asyncio.sleep(survey_s / self.speed)

    def random(self, name):
        return np.random.default_rng(self.seed)

    async def reach_station(self, index, count):
        pass

    async def listen(self, handler):
        def accept(reader, writer):
            self.handlers.add(asyncio.create_task(handler(reader, writer)))

        self.servers.append(await asyncio.start_server(accept, "127.0.0.1", 0))
        return self.servers[-1].sockets[0].getsockname()[1]

    def hang_up(self):
        for task in self.handlers:
            task.cancel()


@asynccontextmanager
async def rigged(plan, *, operator=True, seed=1, speed=200):
    """Yield a rig, its stage and the settings tables that point at it."""
    stage = BareStage(operator=operator, seed=seed, speed=speed)
    rig = Rig(SoundingPlan.model_validate(plan), stage)
    try:
        yield rig, stage, await rig.open()
    finally:
        stage.hang_up()
        for server in stage.servers:
            server.close()


async def until(condition, timeout_s=90):
    async with asyncio.timeout(timeout_s):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)

"""Dry runs for tests: the simulator in its own process, and a real session in this one.

    run = dry_run(tmp_path, "km8", "--duration", 60, settings={"limits": {"disk_mb": 0}})
    run.survey().mag(); run.errors(); run.truth_path

`services` run beside the session, to act in it or watch it. Their errors fail the test.
"""

import asyncio
from dataclasses import dataclass
from pathlib import Path

from config.loading import merged, read_toml, validate
from config.settings import Settings
from daq.session import Session
from daq.simulator import simulating
from daq.survey import Survey
from daq.truth import compare


@dataclass
class DryRun:
    path: Path
    truth_path: Path

    def survey(self):
        return Survey(self.path)

    def errors(self):
        with self.survey() as survey:
            return compare(survey, self.truth_path)


def dry_run(folder, *arguments, settings=None, services=(), perform=None):
    """`arguments` are those of `geodaq sim`; `settings` are laid over the ones that it writes."""
    path = folder / "dry-run.geodaq"

    async def record(simulator):
        tables = merged(read_toml(simulator.settings_path), settings or {})
        session = Session(validate(Settings, tables, origin="the test"), path)
        async with asyncio.TaskGroup() as group:
            beside = [group.create_task(service(session)) for service in services]
            await session.run(extras={"simulator": lambda _: simulator.follow(session, perform)})
            for task in beside:
                task.cancel()
        assert session.pipeline.failures == 0

    with simulating([str(argument) for argument in arguments], folder) as simulator:
        asyncio.run(record(simulator))
    return DryRun(path, simulator.truth_path)

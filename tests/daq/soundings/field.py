"""A real session on the emulated sounding instruments, all in this process."""

import asyncio
from dataclasses import dataclass

from config.loading import merged
from config.settings import Settings
from daq.actions import parse_action
from daq.events import Record
from daq.services import check_settings
from daq.session import Session
from daq.survey import Survey
from tests.hil_sim.soundings.bare_stage import rigged, until


@dataclass
class Field:
    """`seen` holds every version of every record, in order."""

    session: Session
    rig: object
    stage: object
    seen: list

    def type(self, typed):
        self.session.act(parse_action(typed))

    def live(self, kind, state):
        return [r.body for r in self.seen if r.kind == kind and r.body["state"] == state]

    async def finished(self, count):
        await until(
            lambda: sum(r.body.get("state", "running") != "running" for r in self.seen) >= count
        )

    async def at_rest(self):
        """Wait until the rig's last sounding has ended and has its model."""
        jobs = self.session.pipeline.jobs
        await until(lambda: all(r["state"] != "running" for r in self._newest()))
        await asyncio.to_thread(jobs.wait)

    def _newest(self):
        return {(r.kind, r.key): r.body for r in self.seen if "state" in r.body}.values()

    def stored(self, kind):
        with Survey(self.session.path) as survey:
            return [record.body for record in survey.records(kind)]

    @property
    def log(self):
        return " ".join(body["text"] for body in self.stored("log"))


def survey(folder, plan, *, crew=None, settings=None, **stage_options):
    """Record until the rig's own crew has finished, or `crew(field)` has."""

    async def record():
        async with rigged(plan, **stage_options) as (rig, stage, tables):
            tables = settings(tables) if callable(settings) else merged(tables, settings or {})
            given = Settings.model_validate({"clock": {"speed": stage.speed}, **tables})
            check_settings(given, origin="the test")
            field = Field(Session(given, folder / "survey.geodaq"), rig, stage, [])
            session = field.session
            if stage.operator:
                stage.press = field.type
            session.subscribe(lambda event: isinstance(event, Record) and field.seen.append(event))
            recording = asyncio.create_task(session.run())
            try:
                await until(
                    lambda: session.live and all(v.up for v in session.status.vitals.values())
                )
                await (crew(field) if crew else rig.run())
                if not crew:
                    await field.at_rest()
            finally:
                session.stop()
                await recording
            assert session.pipeline.failures == 0
            return field

    return asyncio.run(record())

"""Route each journal entry to what computes from it."""

import logging
from collections.abc import Callable

from config.loading import validate
from config.settings import Settings
from daq import journal
from daq.actions import Action
from daq.events import Event, Record
from daq.journal import Entry
from daq.pipeline.context import Context
from daq.pipeline.jobs import Jobs
from daq.pipeline.magnetics import Magnetics
from daq.pipeline.operator import Operator
from daq.pipeline.stages import Stage, make_stages

log = logging.getLogger("geodaq")


class Pipeline:
    """The same entries always give the same events."""

    def __init__(
        self, emit: Callable[[Event], None], announce: Callable[[Action], None] = lambda _: None
    ) -> None:
        self._emit = emit
        self.jobs = Jobs()
        self.context = Context(emit=self._pass_on, defer=self.jobs.defer)
        self.magnetics = Magnetics(self.context)
        self.operator = Operator(self.context, self.magnetics, announce)
        self.context.memory |= {"magnetics": self.magnetics, "operator": self.operator}
        #: Entries that met a fault in our own code. Their bytes are safe in the journal.
        self.failures = 0
        self._stages: dict[str, Stage] = {}

    def feed(self, entry: Entry) -> None:
        if entry.kind == journal.RUN:
            self._begin_run(entry)
            return
        try:
            self._route(entry)
        except Exception:
            self.failures += 1
            if self.failures <= 10:
                log.exception("Journal entry %d could not be processed.", entry.seq)
                self.context.notice(entry.arrival_s, f"Entry {entry.seq} could not be processed.")

    def collect(self) -> None:
        """Emit what the deferred jobs have finished."""
        for event in self.jobs.collect():
            self._pass_on(event)

    def _pass_on(self, event: Event) -> None:
        self._emit(event)
        if self.operator.tests.running:
            self.operator.tests.watch(event)

    def _route(self, entry: Entry) -> None:
        if entry.kind == journal.LINK:
            link = entry.json()
            state = "connected" if link["up"] else f"not connected: {link['reason']}"
            self.context.notice(entry.arrival_s, f"The {entry.source} port is {state}.")
        if stage := self._stages.get(entry.source):
            stage.feed(entry)
        elif entry.kind == journal.ACTION:
            self.operator.act(Action.model_validate_json(entry.data), entry.arrival_s)
        elif entry.kind == journal.ALARM:
            body = entry.json()
            self._pass_on(Record("alarm", body.pop("key"), body.pop("clock_s"), body))
        elif entry.kind == journal.END:
            self._end_run()
            self.magnetics.lines.end(entry.arrival_s, walked_through=False)

    def _end_run(self) -> None:
        self.operator.tests.cancel()
        if self.magnetics.track:
            self.magnetics.track.finish()

    def _begin_run(self, entry: Entry) -> None:
        self._end_run()
        context, clock_s, old = self.context, entry.arrival_s, self.context.settings
        settings = validate(Settings, entry.json()["settings"], origin="the survey's settings")
        context.settings, context.run_start_s = settings, clock_s
        context.runs_s.append(clock_s)
        context.tied, context.located, context.clock_offsets_s = False, None, {}
        if settings.survey.crs:
            context.use_map(clock_s, settings.survey.crs)
        # A grid planned on the page outlives a restart, unless the settings' own has changed.
        if settings.grid and settings.grid != old.grid:
            context.plan(clock_s, settings.grid)
        if settings.base and settings.base.datum_nt is not None:
            self.magnetics.corrector.set_datum(clock_s, settings.base.datum_nt, "as set")
        self.magnetics.begin_run()
        self._stages = make_stages(context)

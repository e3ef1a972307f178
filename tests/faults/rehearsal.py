"""Run a scenario into a real session over real sockets, on a clock that skips the waiting.

Both sides run at speed 1, so no limit is widened as it is in a fast dry run, and a loaded machine
changes no result: survey time moves only when neither side has anything to do.
"""

import asyncio
import csv
import itertools
import selectors
import socket
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from config.flags import BAD_VALUE, Flag
from config.loading import merged, validate
from config.settings import Settings
from daq.clock import Clock
from daq.services import check_settings
from daq.session import Session
from daq.survey import Survey
from hil_sim.catalogue import load_scenario
from hil_sim.simulator import Simulator
from hil_sim.stage import Stage
from hil_sim.truth import TruthFiles
from processing.magnetics.readings import MagReadings

MORNING = datetime(2025, 6, 14, 9, 0, tzinfo=UTC)
#: With any of these, a reading does not claim to have a good corrected value.
DOUBTS = (
    BAD_VALUE
    | Flag.TIME_UNCERTAIN
    | Flag.PROVISIONAL
    | Flag.NO_BASE
    | Flag.BASE_GAP
    | Flag.BASE_UNSTEADY
)


class _SkippingSelector(selectors.DefaultSelector):
    now_s = grain_s = 0.0

    def select(self, timeout=None):
        # On loopback, what has been written can be read at once.
        events = super().select(0 if timeout is not None else None)
        if timeout and not events:
            self.now_s += max(timeout, self.grain_s)
        return events


class SkippingLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.skipping = _SkippingSelector()
        super().__init__(self.skipping)

    def time(self):
        return self.skipping.now_s

    async def getaddrinfo(self, host, port, **options):
        return socket.getaddrinfo(host, port, **options)  # A thread would take survey time.


@dataclass
class Alarm:
    rule: str
    raised_s: float
    detail: str
    #: None if it was still up at the end.
    cleared_s: float | None = None


@dataclass
class Outcome:
    """Times are the scenario's. `truth` has the row of each recorded reading."""

    path: Path
    mag: MagReadings
    base: MagReadings
    time_s: np.ndarray
    sent: dict[str, np.ndarray]
    truth: dict[str, np.ndarray]
    alarms: list[Alarm]
    log: str

    @property
    def rules(self):
        return [alarm.rule for alarm in self.alarms]

    def alarm(self, rule):
        (alarm,) = (alarm for alarm in self.alarms if alarm.rule == rule)
        return alarm

    def during(self, start_s, end_s):
        return (self.time_s >= start_s) & (self.time_s < end_s)

    def flagged(self, flags):
        return self.mag.flags & flags != 0

    @property
    def field_errors_nt(self):
        return (self.mag.corrected_nt - self.truth["true_nt"])[~self.flagged(DOUBTS)]

    @property
    def gradient_errors_nt_m(self):
        errors = self.mag.gradient_nt_m - self.truth["true_gradient_nt_m"]
        return errors[~self.flagged(BAD_VALUE | Flag.UPPER_BAD)]

    @property
    def position_errors_m(self):
        """On the lines; in a turn the sensors do not point the way that they move."""
        errors = np.hypot(self.mag.x_m - self.truth["x_m"], self.mag.y_m - self.truth["y_m"])
        doubts = Flag.NO_POSITION | Flag.POOR_FIX | Flag.NO_HEADING | Flag.TIME_UNCERTAIN
        return errors[~self.flagged(doubts | BAD_VALUE) & (self.mag.line != "")]

    def check_unflagged(self, *, field_nt=0.35, gradient_nt_m=0.5, position_m=0.15):
        """The usual limits are what the sensors' own noise and heading error come to."""
        assert np.abs(self.field_errors_nt).max() <= field_nt
        assert np.abs(self.gradient_errors_nt_m).max() <= gradient_nt_m
        assert self.position_errors_m.max() <= position_m

    def check_recovered(self, by_s):
        """From then on every reading is recorded with no flag, and all alarms have cleared."""
        later = self.during(by_s - 0.05, np.inf)
        assert later.sum() == (self.sent["time_s"] >= by_s - 0.05).sum() > 10
        # The last readings have no later fix to place them by.
        assert not self.mag.flags[later][:-5].any()
        assert all(alarm.cleared_s for alarm in self.alarms)


def rms(values):
    return float(np.sqrt(np.mean(values**2)))


def rehearse(folder, name, changes=None, *, recorded=None, grain_s=0.0):
    """With a `grain_s`, bytes are held up by as much, which also makes a long run cheaper."""
    scenario = load_scenario(name, changes)
    start = datetime.combine(MORNING, scenario.start_utc or MORNING.time(), UTC)
    path, truth_path = folder / "rehearsal.geodaq", folder / "truth.csv"
    stage = Stage(speed=1, seed=scenario.seed, faults=scenario.faults)
    with (
        closing(TruthFiles(truth_path, [])) as truth,
        asyncio.Runner(loop_factory=SkippingLoop) as runner,
        # Alarms are looked at a fifth as often as in the field, which only makes them later.
        mock.patch("daq.session.TICK_S", 0.25),
    ):
        simulator = Simulator(scenario, stage, start=start, recorded=recorded, truth=truth)
        alarms = runner.run(_record(simulator, stage, path, start, grain_s))
    return _outcome(path, truth_path, alarms, start.timestamp() + simulator.lag_s)


def train(folder, name, for_s, changes=None, **options):
    """Run the start of a shipped scenario, with a fix a second to make it cheaper."""
    cheaper = {"duration_s": for_s, "gnss": {"cycle_s": 1.0}}
    return rehearse(folder, name, merged(cheaper, changes or {}), **options)


def fault(kind, on, *, at_s=15, for_s=10, **more):
    """Return the changes that give a scenario this fault in place of its own."""
    return {"faults": [{"kind": kind, "on": on, "at_s": at_s, "for_s": for_s, **more}]}


async def _record(simulator, stage, path, start, grain_s):
    loop, alarms = asyncio.get_running_loop(), []
    settings = validate(Settings, await simulator.open(), origin="the simulator")
    check_settings(settings, origin="the simulator")
    first_s = start.timestamp() - stage.lead_in_s - loop.time()
    clock = partial(Clock, wall=lambda: first_s + loop.time(), elapsed=loop.time)
    session = Session(settings, path, make_clock=clock)

    async def watch():
        up = {}
        while True:
            raised = {alarm.rule.name: alarm.detail for alarm in session.status.alarms.raised}
            for rule in raised.keys() - up.keys():
                up[rule] = Alarm(rule, stage.now(), raised[rule])
                alarms.append(up[rule])
            for rule in up.keys() - raised.keys():
                up.pop(rule).cleared_s = stage.now()
            await asyncio.sleep(0.25)

    with closing(stage):
        async with asyncio.TaskGroup() as group:
            group.create_task(session.run())
            watching = group.create_task(watch())
            await simulator.run(lambda _line: setattr(loop.skipping, "grain_s", grain_s))
            await asyncio.sleep(0.01)
            watching.cancel()
            session.stop()
            session.stop()  # The instruments have stopped, so nothing is worth waiting for.
    assert session.pipeline.failures == 0
    return alarms


def _outcome(path, truth_path, alarms, start_s):
    with Survey(path) as survey, truth_path.open(newline="") as file:
        mag, base = survey.mag(), survey.base()
        log = "\n".join(record.body["text"] for record in survey.records("log"))
        names, *rows = csv.reader(file)
    sent = {
        name: np.array(cells if name in ("line", "fault") else [float(c or "nan") for c in cells])
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    }
    # Matched by the time that the recorder gave a reading, so a wrong time shows as an error.
    time_s = mag.time_s - start_s
    middles_s = [(a + b) / 2 for a, b in itertools.pairwise(sent["time_s"])]
    rows = np.searchsorted(middles_s, time_s)
    truth = {name: column[rows] for name, column in sent.items()}
    return Outcome(path, mag, base, time_s, sent, truth, alarms, log)

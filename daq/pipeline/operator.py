"""Carry out the operator's actions, whether they came from the page, the terminal or a wire."""

from collections.abc import Callable

from config.errors import InputError
from config.flags import Flag
from daq.actions import Action, parse_action
from daq.events import Record
from daq.journal import Entry
from daq.pipeline.context import Context
from daq.pipeline.field_tests import FieldTests
from daq.pipeline.intake import Intake
from daq.pipeline.magnetics import Magnetics
from drivers.readings import Sensor, Text

_LINE_VERBS = ("start", "end", "mark", "pause", "resume", "redo")
_TEST_VERBS = ("test", "next", "cancel")


class Operator:
    """`announce` is told of each action that was carried out, for the services that act on it."""

    def __init__(
        self, context: Context, magnetics: Magnetics, announce: Callable[[Action], None]
    ) -> None:
        self._context, self._magnetics, self._announce = context, magnetics, announce
        self.tests = FieldTests(context, magnetics)
        self._notes = 0

    def objection(self, action: Action) -> str:
        """Say why an action cannot be done now, or nothing."""
        settings = self._context.settings
        if action.do in _LINE_VERBS:
            return self._magnetics.lines.objection(action)
        if action.do in _TEST_VERBS:
            return self.tests.objection(action)
        if action.do in ("sounding", "leads") and settings.loop is None:
            return "The settings have no [loop] table."
        if action.do == "pulse" and settings.pulse is None:
            return "The settings have no [pulse] table."
        if action.do == "plan" and action.grid and settings.gnss and action.grid.latitude is None:
            return "With GNSS, a grid needs its corner's latitude and longitude."
        return ""

    def act(self, action: Action, clock_s: float) -> None:
        context = self._context
        if objection := self.objection(action):
            context.notice(clock_s, f"'{action.do}' was not done: {objection}")
            return
        if action.do in _LINE_VERBS:
            self._magnetics.lines.act(action, clock_s)
        elif action.do in _TEST_VERBS:
            self.tests.act(action, clock_s)
        elif action.do == "note":
            self._note(action.text, clock_s)
        elif action.do == "reading":
            sensors = [Sensor(value) for value in action.values]
            self._magnetics.add_reading(
                sensors, clock_s=clock_s, arrival_s=clock_s, flags=Flag.MANUAL
            )
        elif action.do == "base":
            self._magnetics.corrector.add_base(
                clock_s=clock_s, arrival_s=clock_s, field_nt=action.values[0], flags=Flag.MANUAL
            )
        elif action.grid is not None:
            context.plan(clock_s, action.grid)
        self._announce(action)

    def _note(self, text: str, clock_s: float) -> None:
        self._notes += 1
        located = self._context.located
        x_m, y_m = (located.x_m, located.y_m) if located else (None, None)
        body = {"text": text, "x_m": x_m, "y_m": y_m, "line": self._context.line}
        self._context.emit(Record("note", f"{self._notes:06d}", clock_s, body))


class ButtonStage:
    def __init__(self, context: Context) -> None:
        assert context.settings.buttons is not None
        self._context = context
        self._operator: Operator = context.memory["operator"]
        self._intake = Intake(context, "buttons", context.settings.buttons)
        self._complaints = 0

    def feed(self, entry: Entry) -> None:
        for event in self._intake.decode(entry):
            if isinstance(event, Text):
                try:
                    self._operator.act(parse_action(event.text), entry.arrival_s)
                except InputError as error:
                    self._complaints += 1
                    if self._complaints <= 20:
                        self._context.notice(entry.arrival_s, f"From the buttons: {error}")

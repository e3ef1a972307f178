"""Raise and clear alarms with hysteresis, and put each change in the journal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from daq import journal
from daq.actions import Action
from daq.alarms.rule import Rule
from daq.alarms.table import RULES

if TYPE_CHECKING:
    from daq.status import Status

#: An alarm that returns within this time stays up twice as long, to this limit, before it clears.
FLAPPING_S = 60.0


@dataclass
class Alarm:
    """One rule's state."""

    rule: Rule
    hold_s: float
    detail: str = ""
    acknowledged: bool = False
    wrong_since_s: float | None = None
    last_wrong_s: float = 0.0
    raised_s: float | None = None
    cleared_s: float = -float("inf")

    def body(self) -> dict[str, Any]:
        rule = self.rule
        return {
            "key": f"{rule.name}@{self.raised_s:.3f}",
            "rule": rule.name,
            "level": rule.level,
            "title": rule.title,
            "detail": self.detail,
            "advice": rule.advice,
            "acknowledged": self.acknowledged,
        }

    def describe(self, now_s: float) -> dict[str, Any]:
        return {**self.body(), "age_s": now_s - (self.raised_s or now_s)}


class Alarms:
    def __init__(self, status: "Status") -> None:
        self._status = status
        self._alarms = [Alarm(rule, rule.clear_s) for rule in RULES]
        status.session.on_action(self._acknowledge)

    @property
    def raised(self) -> list[Alarm]:
        """Faults first, and then what is not yet acknowledged."""
        raised = [alarm for alarm in self._alarms if alarm.raised_s is not None]
        return sorted(raised, key=lambda alarm: (alarm.rule.level != "fault", alarm.acknowledged))

    @property
    def state(self) -> str:
        """`good`, `warning` or `fault`. Acknowledging settles a warning, but never a fault."""
        for alarm in self.raised:
            if alarm.rule.level == "fault" or not alarm.acknowledged:
                return alarm.rule.level
        return "good"

    def check(self) -> None:
        now_s = self._status.now_s
        for alarm in self._alarms:
            if detail := alarm.rule.check(self._status):
                alarm.detail, alarm.last_wrong_s = detail, now_s
                # Never at first sight: after a stall, the bytes may just not have been read yet.
                if alarm.wrong_since_s is None:
                    alarm.wrong_since_s = now_s
                elif alarm.raised_s is None and now_s - alarm.wrong_since_s >= alarm.rule.raise_s:
                    self._raise(alarm, now_s)
            else:
                alarm.wrong_since_s = None
                if alarm.raised_s is not None and now_s - alarm.last_wrong_s >= alarm.hold_s:
                    self._status.say(f"Cleared: {alarm.rule.title}.")
                    self._clear(alarm, now_s)

    def clear_all(self) -> None:
        for alarm in self.raised:
            self._clear(alarm, self._status.session.clock.now())

    def _raise(self, alarm: Alarm, now_s: float) -> None:
        rule = alarm.rule
        flapping = now_s - alarm.cleared_s < FLAPPING_S
        alarm.hold_s = max(min(2 * alarm.hold_s, FLAPPING_S) if flapping else 0, rule.clear_s)
        alarm.raised_s, alarm.acknowledged = now_s, False
        self._status.say(f"{rule.level.upper()}: {rule.title}. {alarm.detail} {rule.advice}")
        self._journal(alarm, None)

    def _clear(self, alarm: Alarm, now_s: float) -> None:
        assert alarm.raised_s is not None
        self._journal(alarm, now_s - alarm.raised_s)
        alarm.raised_s, alarm.cleared_s = None, now_s

    def _acknowledge(self, action: Action) -> None:
        if action.do == "ack":
            for alarm in self.raised:
                if action.text in ("", alarm.rule.name) and not alarm.acknowledged:
                    alarm.acknowledged = True
                    self._journal(alarm, None)

    def _journal(self, alarm: Alarm, duration_s: float | None) -> None:
        body = {**alarm.body(), "clock_s": alarm.raised_s, "duration_s": duration_s}
        self._status.session.record_json("recorder", journal.ALARM, body)

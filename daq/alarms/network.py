"""The alarm on the link to the broker."""

from typing import TYPE_CHECKING

from daq.alarms.rule import Rule

if TYPE_CHECKING:
    from daq.status import Status


def _no_broker(status: "Status") -> str:
    vitals = status.vitals.get("broker")
    return f"Nothing goes out: {vitals.reason}." if vitals and vitals.up is False else ""


RULES = (
    Rule(
        name="no_broker",
        level="warning",
        title="No broker",
        advice="Carry on. All is recorded here, and is sent when the link is back.",
        check=_no_broker,
        raise_s=10.0,
    ),
)

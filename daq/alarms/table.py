"""The table of alarm rules. A new set of rules is one new file and one line here."""

from daq.alarms import base, computer, links, sensor, walking

RULES = (
    *links.RULES,
    *sensor.RULES,
    *base.RULES,
    *walking.RULES,
    *computer.RULES,
)

"""The table of alarm rules. A new set of rules is one new file and one line here."""

from daq.alarms import base, computer, links, network, sensor, walking

RULES = (
    *links.RULES,
    *sensor.RULES,
    *base.RULES,
    *network.RULES,
    *walking.RULES,
    *computer.RULES,
)

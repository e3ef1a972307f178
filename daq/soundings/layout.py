"""The loop that the settings describe."""

from config.loop import LaidLoop
from processing.em.loop import Circuit, Loop


def loop_of(settings: LaidLoop) -> Loop:
    return Loop(**settings.geometry())


def coil_of(settings: LaidLoop) -> Circuit:
    """Return roughly what the loop's own resistance and inductance should be."""
    return loop_of(settings).nominal_circuit()

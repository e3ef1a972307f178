"""Gather a digitiser's records into one transient, live and in replay alike."""

import math
from functools import cached_property

from config.loop import PulseSettings
from drivers.scpi.captures import Capture
from processing.em.stacking import Gated, Transient, find_edges, gate_record, stack_records


class Shot:
    """One record. Its gating is slow enough to keep off the event loop, and is done once."""

    def __init__(self, capture: Capture, settings: PulseSettings) -> None:
        self._capture: Capture | None = capture
        self._settings = settings
        self.frequency_hz = capture.frequency_hz
        self.set_up = (capture.frequency_hz, capture.interval_s, capture.signal.scale_v)

    @cached_property
    def gated(self) -> Gated | None:
        capture, settings = self._capture, self._settings
        assert capture is not None
        self._capture = None  # Its samples as floats are a hundred times the size of the gates.
        timing = {"interval_s": capture.interval_s, "frequency_hz": capture.frequency_hz}
        edges = find_edges(capture.shunt.volts / settings.shunt_ohm, **timing)
        if edges is None or capture.shunt.saturated:
            return None
        return gate_record(
            capture.signal.volts,
            capture.signal.clipped,
            edges,
            mains_hz=settings.mains_hz,
            delay_s=receiver_delay_s(settings),
            **timing,
        )


def receiver_delay_s(settings: PulseSettings) -> float:
    """Return how late a receiver of the first order passes a slow signal on."""
    return 1 / (2 * math.pi * settings.receiver_bandwidth_hz)


def with_shot(shots: tuple[Shot, ...], shot: Shot) -> tuple[Shot, ...]:
    """Add a record. A new period or gain starts the stack again: what came before was a trial."""
    return (*shots, shot) if shots and shots[-1].set_up == shot.set_up else (shot,)


def stack_shots(shots: tuple[Shot, ...], settings: PulseSettings) -> Transient | None:
    records = [shot.gated for shot in shots if shot.gated]
    return stack_records(records, delay_s=receiver_delay_s(settings)) if records else None

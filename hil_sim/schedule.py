"""Carry out the steps of several instruments, each at its time."""

import asyncio
import heapq
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter

from hil_sim.ports import MAX_BACKLOG_BYTES
from hil_sim.stage import Stage

#: A survey time, and what to do then.
Step = tuple[float, Callable[[], object]]

#: Steps in a row, at most, before replies and other tasks get their turn.
_BATCH = 200
_CATCH_UP_S = 0.005


async def perform(
    stage: Stage, feeds: Iterable[Iterator[Step]], is_over: Callable[[float], bool]
) -> None:
    """Run until the feeds end, or a step's time `is_over`. Each feed must be in time order."""
    in_a_row = 0
    for time_s, act in heapq.merge(*feeds, key=itemgetter(0)):
        if is_over(time_s):
            break
        if time_s < -stage.lead_in_s:
            continue
        in_a_row += 1
        if in_a_row > _BATCH or time_s > stage.now():
            in_a_row = 0
            await _flush(stage, leave_bytes=MAX_BACKLOG_BYTES // 4)
            await stage.sleep(time_s - stage.now())
        act()
    await _flush(stage, leave_bytes=0)


async def _flush(stage: Stage, *, leave_bytes: int) -> None:
    """A run that is too fast for the recorder waits for it, rather than lose a reading."""
    for wire in stage.wires.values():
        wire.flush()
    for wire in stage.wires.values():
        while wire.port.backlog_bytes > leave_bytes:  # noqa: ASYNC110
            await asyncio.sleep(_CATCH_UP_S)

"""An emulated instrument on a raw SCPI socket."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress

from hil_sim.soundings.scpi import Instrument
from hil_sim.soundings.site import Site

_MAX_LINE_BYTES = 65_536


async def serve(
    instrument: Instrument,
    site: Site,
    sleep: Callable[[float], Awaitable[None]],
    late_s: float,
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
) -> None:
    """Answer one client. `sleep` takes survey seconds; a late reply waits `late_s` real ones."""
    site.reconnected()
    pending = b""
    with closing(writer), suppress(ConnectionError):
        while data := await reader.read(4096):
            *lines, pending = re.split(rb"[\r\n]", (pending + data)[-_MAX_LINE_BYTES:])
            for line in lines:
                if not (reply := instrument.handle(line)):
                    continue
                busy_s, instrument.busy_s = instrument.busy_s, 0.0
                if busy_s:
                    await sleep(busy_s)
                if instrument.gave_data:
                    fault, site.link_fault = site.link_fault, ""
                    if fault == "hang-up":
                        writer.write(reply[: len(reply) // 2])
                        return
                    if fault:
                        await asyncio.sleep(late_s)
                writer.write(reply)
                await writer.drain()

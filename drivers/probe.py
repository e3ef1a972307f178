"""Listen to a port at one baud rate after another. Nothing is ever sent."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from config.instruments import StreamSettings
from drivers.recognise import Suggestion, is_text, seven_bit, suggest, whole_lines
from drivers.transport import open_port

BAUD_RATES = (9600, 115_200, 4800, 19_200, 38_400, 57_600, 2400, 1200, 230_400, 460_800)
_ENOUGH_BYTES = 2048


@dataclass(frozen=True)
class Finding:
    """What a port sent. With no `suggestion`, these are the last bytes that were heard."""

    baud: int
    data: bytes
    suggestion: Suggestion | None = None


async def probe_port(
    port: str, bauds: Sequence[int], *, listen_s: float, say: Callable[[str], None]
) -> Finding:
    """Raises OSError if the port cannot be opened."""
    finding = Finding(bauds[0], b"")
    for baud in bauds:
        say(f"Listening to {port}" + (f" at {baud} baud" if len(bauds) > 1 else "") + " ...")
        data = await _listen(port, baud, listen_s)
        if not data and not finding.data:
            break  # A wrong rate gives garbage, not silence.
        finding = Finding(baud, data, suggest(data)) if data else finding
        if finding.suggestion or is_text(data):
            break
        if found := suggest(seven_bit(data)):
            framing = {"data_bits": 7, **_framing(data)}
            return Finding(baud, seven_bit(data), (found[0], {**framing, **found[1]}))
    return finding


def _framing(data: bytes) -> dict[str, object]:
    """Read as eight bits, seven come with their parity bit or their second stop bit on top."""
    odd = {byte.bit_count() % 2 for byte in data}
    return {"parity": "odd" if 1 in odd else "even"} if len(odd) == 1 else {"stop_bits": 2}


async def _listen(name: str, baud: int, listen_s: float) -> bytes:
    port = await open_port(StreamSettings(driver="", port=name), baud=baud)
    data = b""
    try:
        with contextlib.suppress(OSError):  # Which takes in the end of the time.
            async with asyncio.timeout(listen_s):
                while len(data) < _ENOUGH_BYTES and not _settled(data):
                    data += await port.read()
    finally:
        await port.close()
    return data


def _settled(data: bytes) -> bool:
    if len(whole_lines(data)) >= 4 and suggest(data):
        return True
    return len(data) > 500 and not is_text(data) and not is_text(seven_bit(data))

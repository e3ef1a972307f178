"""The LEMI-025 and LEMI-036 vector variometers as a base. We only listen."""

import math
import re
import struct

from config.errors import InputError
from config.flags import Flag
from config.instruments import BaseSettings
from drivers.driver import Dialogue, Driver
from drivers.readings import Decoded, Garbage, MagSample, Sensor, total_field

PACKET_BYTES = 153
#: The level that variations are put on when the settings give none. It cancels in a correction.
NOMINAL_NT = 50_000.0
MAX_JUNK_BYTES = 1024

_TAG = re.compile(rb"L0(?:25|36)")
_TAG_BYTES = 4
_TIME = re.compile(r"\d\d(?:0[1-9]|1[0-2])[0-3]\d([01]\d|2[0-3])([0-5]\d)([0-5]\d|60)")
_SAMPLES = struct.Struct("<30f")
#: The ten samples' times from the packet's stamp.
_OFFSETS_S = tuple(-0.3 + 0.1 * k for k in range(10))


def _stamp_s(packet: bytes) -> int | None:
    """Return the time of day of bytes that begin as a packet does. Its digits are BCD."""
    if not (found := _TIME.fullmatch(packet[5:11].hex())):
        return None
    return int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3])


def _is_whole(packet: bytes) -> bool:
    """A packet that was cut short has the start of the next one inside it."""
    inner = any(_stamp_s(packet[tag.start() :]) is not None for tag in _TAG.finditer(packet, 1))
    return packet[151] in b"AP" and not inner


class PacketDecoder:
    """Gives the change of the total field: the vector's projection on the main field.

    Whether the samples include the bias field is not documented. A projection is linear, so its
    changes are right either way, for as long as the bias stays the same.
    """

    def __init__(self, settings: BaseSettings) -> None:
        self._level_nt = settings.field_nt or NOMINAL_NT
        self._along: tuple[float, float, float] | None = None
        if settings.inclination_deg is not None:
            dip, turn = map(math.radians, (settings.inclination_deg, settings.declination_deg))
            level = math.cos(dip)
            self._along = level * math.cos(turn), level * math.sin(turn), math.sin(dip)
        self._pending = self._junk = b""
        self._bias: bytes | None = None
        self._last_bias: bytes | None = None

    def feed(self, chunk: bytes) -> list[Decoded]:
        data, at = self._pending + chunk, 0
        events: list[Decoded] = []
        while tag := _TAG.search(data, at):
            events += self._discard(data[at : tag.start()], ended=True)
            at = tag.start()
            packet = data[at : at + PACKET_BYTES]
            if len(packet) < PACKET_BYTES:
                break
            if (stamp_s := _stamp_s(packet)) is not None and _is_whole(packet):
                events += self._samples(packet, stamp_s)
                at += PACKET_BYTES
            else:
                self._junk, at = packet[:1], at + 1
        else:
            # The last bytes may be the start of a tag.
            kept = max(len(data) - _TAG_BYTES + 1, at)
            events += self._discard(data[at:kept], ended=False)
            at = kept
        self._pending = data[at:]
        return events

    def _discard(self, data: bytes, *, ended: bool) -> list[Garbage]:
        junk = self._junk + data
        end = len(junk) if ended else len(junk) - len(junk) % MAX_JUNK_BYTES
        self._junk = junk[end:]
        return [
            Garbage(junk[at : at + MAX_JUNK_BYTES], "not a whole LEMI packet")
            for at in range(0, end, MAX_JUNK_BYTES)
        ]

    def _samples(self, packet: bytes, stamp_s: int) -> list[MagSample]:
        # The bias that counts is the first that two packets agree on, as one may be corrupt.
        bias = packet[15:21]
        if self._bias is None and bias == self._last_bias:
            self._bias = bias
        self._last_bias = bias
        flags = 0 if self._bias in (None, bias) else Flag.LOW_QUALITY
        values_ut = _SAMPLES.unpack_from(packet, 28)
        return [
            MagSample(
                (self._projected(values_ut[3 * k : 3 * k + 3], flags),),
                round(stamp_s + offset_s, 1) % 86_400,
            )
            for k, offset_s in enumerate(_OFFSETS_S)
        ]

    def _projected(self, vector_ut: tuple[float, ...], flags: int) -> Sensor:
        if self._along is None or not all(map(math.isfinite, vector_ut)):
            return total_field(0.0, flags=flags)
        along_nt = 1000 * sum(v * share for v, share in zip(vector_ut, self._along, strict=True))
        is_whole_field = along_nt > self._level_nt / 2
        field_nt = along_nt if is_whole_field else self._level_nt + along_nt
        return total_field(round(field_nt, 4), flags=flags)


def _dialogue(settings: BaseSettings) -> Dialogue:
    # Checked here and not in the decoder, which `geodaq probe` tries with no settings.
    if settings.inclination_deg is None:
        raise InputError("a vector base needs inclination_deg, the main field's dip at the site.")
    return Dialogue()


DRIVER = Driver(roles=("base",), baud=57_600, decoder=PacketDecoder, dialogue=_dialogue)

"""The named doubts that a magnetic reading can carry."""

from enum import IntFlag
from functools import cache


class Flag(IntFlag):
    """One bit a doubt. Survey files hold the bits, so a bit never changes its meaning."""

    # The sensor
    LOW_SIGNAL = 1 << 0
    LOW_QUALITY = 1 << 1
    OUT_OF_RANGE = 1 << 2
    DROPOUT = 1 << 3
    FROZEN = 1 << 4
    SPIKE = 1 << 5
    GARBLED = 1 << 6
    UPPER_BAD = 1 << 7
    # Time
    NO_TIME = 1 << 8
    TIME_UNCERTAIN = 1 << 9
    # The base
    PROVISIONAL = 1 << 12
    NO_BASE = 1 << 13
    BASE_GAP = 1 << 14
    BASE_UNSTEADY = 1 << 15
    # Position
    NO_POSITION = 1 << 18
    POOR_FIX = 1 << 19
    NO_HEADING = 1 << 20
    # The operator
    PAUSED = 1 << 24
    SUPERSEDED = 1 << 25
    FIELD_TEST = 1 << 26
    MANUAL = 1 << 27


NO_FLAGS = Flag(0)

#: The field value itself cannot be trusted.
BAD_VALUE = (
    Flag.LOW_SIGNAL
    | Flag.LOW_QUALITY
    | Flag.OUT_OF_RANGE
    | Flag.DROPOUT
    | Flag.FROZEN
    | Flag.SPIKE
    | Flag.GARBLED
)

#: The reading may be sound, but the operator set it aside.
SET_ASIDE = Flag.PAUSED | Flag.SUPERSEDED | Flag.FIELD_TEST

#: No total field on Earth's surface lies outside this, short of touching steel.
FIELD_RANGE_NT = (10_000.0, 120_000.0)


@cache
def flag_names(bits: int) -> str:
    """Return the names as exports write them, such as `provisional|poor_fix`."""
    return "|".join(name.lower() for name, flag in Flag.__members__.items() if bits & flag)

"""Numbers as messages and tables of soundings spell them."""

from collections.abc import Sequence


def three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def hertz_text(frequency_hz: float) -> str:
    power = (frequency_hz >= 1e3) + int(frequency_hz >= 1e6)
    return f"{three_digits(frequency_hz / 1000**power)} {('Hz', 'kHz', 'MHz')[power]}"


def interval_text(interval: Sequence[float | None], unit: str = "") -> str:
    low, high = (end and three_digits(end) for end in interval)
    if low and high:
        return f"{low} to {high} {unit}".strip()
    return (f"over {low} {unit}" if low else f"under {high} {unit}" if high else "any").strip()

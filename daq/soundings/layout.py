"""The loop that the settings describe."""

from collections.abc import Mapping

from config.loop import LaidLoop
from processing.em.loop import Circuit, Loop


def loop_of(settings: LaidLoop) -> Loop:
    return Loop(**settings.geometry())


def coil_of(settings: LaidLoop) -> Circuit:
    """Return roughly what the loop's own resistance and inductance should be."""
    return loop_of(settings).nominal_circuit()


def not_as_described(loop: Loop, fitted: Mapping[str, float]) -> list[str]:
    """Compare the fitted circuit with the description: a wrong one fits well, and misleads."""
    expected = loop.nominal_circuit()
    # How tightly several turns are bundled is not known.
    slack = 1.1 if loop.turns == 1 else 1.3
    for name, ratio, limit, keys in (
        (
            "inductance",
            fitted["inductance_h"] / expected.inductance_h,
            slack,
            "its size, its turns",
        ),
        ("resistance", fitted["resistance_ohm"] / expected.resistance_ohm, 1.15, "its wire"),
    ):
        if not 1 / limit < ratio < limit:
            return [
                f"The loop's {name} is {ratio:.2f} times what the settings imply, so the "
                f"resistivities may be wrong: check {keys}, its connectors and lead_m."
            ]
    return []

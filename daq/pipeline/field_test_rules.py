"""The guided field tests: what the crew is told to do, and how the readings are judged."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from daq.pipeline.context import Context
from processing.magnetics.field_tests import noise_nt, pass_shift_m
from processing.magnetics.readings import Floats

#: Two passes must be this alike for their shift to mean anything.
MIN_CORRELATION = 0.9


class Stand(NamedTuple):
    """One step's sound readings. The field has the base taken off, where there is a base."""

    clock_s: Floats
    raw_nt: Floats
    field_nt: Floats
    gradient_nt_m: Floats
    x_m: Floats
    y_m: Floats


@dataclass(frozen=True)
class Verdict:
    """With no `value` the test has failed, and `summary` says why."""

    summary: str
    value: float | None = None
    #: Settings that the result replaces from now on.
    measured: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class FieldTest:
    title: str
    steps: tuple[str, ...]
    judge: Callable[[list[Stand], Context], Verdict]
    #: The name of its limit in `[limits]`.
    limit: str
    unit: str = "nT"
    #: A walked step ends at the next press; a stand ends by itself.
    walked: bool = False


def _noise(stands: list[Stand], _context: Context) -> Verdict:
    sigma_nt = noise_nt(stands[0].raw_nt)
    return Verdict(f"Noise is {sigma_nt:.3f} nT (RMS fourth difference / √70).", sigma_nt)


def _operator(stands: list[Stand], _context: Context) -> Verdict:
    away, near = (float(np.mean(stand.field_nt)) for stand in stands)
    return Verdict(f"The operator changes the field by {near - away:+.2f} nT.", abs(near - away))


def _heading(stands: list[Stand], _context: Context) -> Verdict:
    field_nt = np.array([np.mean(stand.field_nt) for stand in stands])
    gradient = np.nan_to_num([np.mean(stand.gradient_nt_m) for stand in stands])
    errors = field_nt - field_nt.mean()
    measured = {
        "heading_nt": tuple(errors.round(3).tolist()),
        "heading_nt_m": tuple((gradient - gradient.mean()).round(3).tolist()),
    }
    each = ", ".join(f"{way} {error:+.2f}" for way, error in zip("NESW", errors, strict=True))
    return Verdict(f"Heading errors are {each} nT.", float(np.ptp(errors)), measured)


def _lag(stands: list[Stand], context: Context) -> Verdict:
    out, back = (Stand(*np.array(s)[:, np.isfinite(s.x_m)]) for s in stands)
    if min(len(out.x_m), len(back.x_m)) < 10:
        return Verdict("The passes have too few positions; check the GNSS fix.")
    way = np.array([out.x_m[-1] - out.x_m[0], out.y_m[-1] - out.y_m[0]])
    if np.hypot(*way) < 2:
        return Verdict("The first pass was too short; walk at least 5 m.")
    out_m, back_m = (way @ [s.x_m, s.y_m] / np.hypot(*way) for s in (out, back))
    out_pace, back_pace = (
        np.polyfit(stand.clock_s - stand.clock_s[0], along_m, 1)[0]
        for stand, along_m in ((out, out_m), (back, back_m))
    )
    if back_pace > -0.1 or out_pace < 0.1:
        return Verdict("The second pass must run back over the first.")
    paces_m_s = float(out_pace - back_pace)
    shift_m, correlation = pass_shift_m(
        out_m, out.field_nt, back_m, back.field_nt, limit_m=2 * paces_m_s
    )
    if correlation < MIN_CORRELATION:
        return Verdict("The passes share no clear anomaly; lay a piece of steel on the line.")
    lag_s = round(context.calibration[0] + shift_m / paces_m_s, 3)
    summary = f"The lag is {lag_s:+.2f} s; the passes lay {abs(shift_m):.2f} m apart."
    return Verdict(summary, abs(lag_s), {"lag_s": lag_s})


TESTS = {
    "noise": FieldTest(
        title="Static noise",
        steps=("Stand the sensors still on quiet ground, and step away.",),
        judge=_noise,
        limit="noise_nt",
    ),
    "operator": FieldTest(
        title="Operator cleanliness",
        steps=(
            "Leave the sensors still, and stand at least 10 m away.",
            "Stand beside the sensors, as when carrying them, without moving them.",
        ),
        judge=_operator,
        limit="operator_nt",
    ),
    "heading": FieldTest(
        title="Heading error",
        steps=tuple(
            f"Keep the sensors over one spot, and face {way}."
            for way in ("north", "east", "south", "west")
        ),
        judge=_heading,
        limit="heading_nt",
    ),
    "lag": FieldTest(
        title="Lag",
        steps=(
            "Walk about 10 m at survey pace, straight over a piece of steel.",
            "Turn round, and walk back over it along the same line.",
        ),
        judge=_lag,
        limit="lag_s",
        unit="s",
        walked=True,
    ),
}

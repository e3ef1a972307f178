"""How the clocks of a base computer's runs stand to each other.

A small computer with no battery for its clock starts each run at a wrong time. The instrument's
own clock, or GNSS, goes on through the restart, and so tells by how much.
"""

import math
from typing import NamedTuple

from config.flags import Flag
from daq import journal
from daq.survey import Survey
from daq.timeline import DAY_S, within_half_a_day

#: A computer that agrees with the instrument to this across a restart has kept the date, too.
KEPT_TIME_S = 30.0


class Run(NamedTuple):
    """One run's base samples have ids from `first_id`, and times up to `last_s`."""

    start_s: float
    first_id: int
    first_s: float
    last_s: float
    #: The instrument's clock minus the survey clock at the run's first and last stamps.
    leads_s: tuple[float, float] | None
    #: UTC minus the survey clock, if GNSS gave it.
    utc_offset_s: float | None


# The first condition only lets the index be used.
_SAMPLES = (
    "FROM base WHERE clock_s BETWEEN :start - 86400 AND :end + 86400 "
    "AND arrival_s >= :start AND arrival_s < :end"
)
_LEAD = (
    f"SELECT instrument_s - clock_s {_SAMPLES} AND instrument_s IS NOT NULL "
    f"AND flags & {Flag.TIME_UNCERTAIN:d} = 0 ORDER BY clock_s {{}} LIMIT 5"
)


def read_runs(survey: Survey) -> list[Run]:
    """Return the runs in which the base gave anything, oldest first."""
    runs = []
    with survey.snapshot() as database:
        query = f"SELECT arrival_s FROM journal WHERE kind = '{journal.RUN}' ORDER BY seq"
        starts_s = [start_s for (start_s,) in database.execute(query)]
        ties_s = dict(database.execute("SELECT start_s, offset_s FROM ties"))
        for start_s, end_s in zip(starts_s, [*starts_s[1:], math.inf], strict=False):
            span = {"start": start_s, "end": end_s}
            query = f"SELECT min(id), min(clock_s), max(clock_s) {_SAMPLES}"
            first_id, first_s, last_s = database.execute(query, span).fetchone()
            if first_id is None:
                continue
            early, late = (
                [lead_s for (lead_s,) in database.execute(_LEAD.format(order), span)]
                for order in ("ASC", "DESC")
            )
            leads_s = (_usual(early), _usual(late)) if early else None
            runs.append(Run(start_s, first_id, first_s, last_s, leads_s, ties_s.get(start_s)))
    return runs


def _usual(leads_s: list[float]) -> float:
    """Take the median of times of day, so that one wild stamp counts for nothing."""
    return min(leads_s, key=lambda a: sum(abs(within_half_a_day(a - b)) for b in leads_s))


def shift_s(runs: list[Run], earlier: int, later: int) -> float | None:
    """Return what puts the times of one run on a later one's clock, if anything tells."""
    total_s = 0.0
    for old, new in zip(runs[earlier:later], runs[earlier + 1 : later + 1], strict=True):
        if old.utc_offset_s is not None and new.utc_offset_s is not None:
            total_s += old.utc_offset_s - new.utc_offset_s
        elif old.leads_s and new.leads_s:
            step_s = within_half_a_day(old.leads_s[1] - new.leads_s[0])
            if abs(step_s) > KEPT_TIME_S:
                # A stamp has no date: the one run is taken to end in the day before the next.
                step_s += (new.first_s + 1 - old.last_s - step_s) // DAY_S * DAY_S
            total_s += step_s
        else:
            return None
    return total_s

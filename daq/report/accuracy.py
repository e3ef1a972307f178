"""The chapter on noise, and on accuracy from places that were measured twice."""

import math

import numpy as np
from matplotlib.figure import Figure

from config.flags import BAD_VALUE, SET_ASIDE
from daq.report import markup
from daq.report.job import Job
from daq.report.markup import Section, number, table, tag
from processing import figures
from processing.magnetics.crossings import Repeats, accuracy, find_repeats
from processing.magnetics.field_tests import noise_nt
from processing.magnetics.mapping import robust
from processing.magnetics.readings import Floats

_FEWEST_FOR_A_CHART = 20


def _figure(series: list[tuple[str, str, Floats]]) -> Figure:
    figure = figures.new_figure(9.6, 2.9)
    for column, (name, unit, differences) in enumerate(series, 1):
        axes = figure.add_subplot(1, len(series), column)
        reach = figures.robust_limits(differences, symmetric=True, percent=1.5)[1]
        bins = np.linspace(-reach, reach, 2 * min(round(math.sqrt(len(differences)) / 2), 12) + 2)
        axes.hist(
            np.clip(differences, -reach, reach), bins.tolist(), color=figures.BLUE, rwidth=0.9
        )
        figures.style_chart(axes, x=f"Second visit − first ({unit})", y="Pairs", title=name)
    return figure


def _from_repeats(section: Section, repeats: Repeats) -> None:
    both = [("Total field", "nT", repeats.field_nt), ("Gradient", "nT/m", repeats.gradient_nt_m)]
    series = [(name, unit, d[np.isfinite(d)]) for name, unit, d in both if np.isfinite(d).any()]
    if not series:
        text = "No place was measured twice, so the survey's accuracy cannot be stated."
        section.body.append(tag("p", text))
        return
    crossings = int(repeats.pairs.crossing.sum())
    text = (
        f"The track crosses itself at {markup.counted(crossings, 'place')}, and "
        f"{markup.counted(len(repeats.pairs) - crossings, 'reading')} repeat earlier ones. From n "
        "such pairs with differences d, the error of one reading is √(Σd² / 2n). It includes "
        "errors of position, which count most on steep anomalies; the typical error, from the "
        "median difference, leaves those out. Both are taken before any cleaning."
    )
    rows = [
        (
            name,
            number(len(d)),
            number(accuracy(d), 2, unit),
            number(robust.size(d) / 2**0.5, 2, unit),
        )
        for name, unit, d in series
    ]
    section.body += [
        tag("p", text),
        table(("Quantity", "#Pairs", "#Error", "#Typical error"), rows),
    ]
    section.headlines += [(f"±{row[2]}", f"{row[0].lower()} on repeats") for row in rows]
    if charted := [one for one in series if len(one[2]) >= _FEWEST_FOR_A_CHART]:
        caption = "Differences between two visits. The outer bars hold all that lie beyond."
        section.body.append(markup.picture(_figure(charted), caption))


def accuracy_and_noise(job: Job) -> Section | None:
    readings, limits = job.sources.readings, job.limits
    sound = readings.field_nt[(readings.flags & (BAD_VALUE | SET_ASIDE) == 0)]
    sound = sound[np.isfinite(sound)]
    if not len(sound):
        return None
    section, repeats = Section("Accuracy", []), find_repeats(readings)
    _from_repeats(section, repeats)
    if np.isfinite(readings.x_m).any():
        share, least = (number(100 * s, 1, "%") for s in (repeats.share, limits.repeat_share))
        outcome = markup.verdict(repeats.share >= limits.repeat_share)
        section.checks.append(("Share measured twice", share, f"at least {least}", outcome))
    # Further apart, readings differ by the ground's own variation and say little about noise.
    if job.maps and job.maps[0].track.step_m <= 2 * limits.step_m and len(sound) > 50:
        noise = noise_nt(sound, robust=True)
        limit, outcome = f"{limits.noise_nt:g} nT", markup.verdict(noise <= limits.noise_nt)
        section.checks.append(("Noise while walking", number(noise, 2, "nT"), limit, outcome))
        text = f"Noise along the lines is {noise:.2f} nT (1.48 × median fourth difference / √70)."
        section.body.append(tag("p", text))
    return section

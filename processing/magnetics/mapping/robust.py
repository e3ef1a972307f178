"""Statistics that a buried pipe does not disturb."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.magnetics.readings import Floats

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_SAMPLE = 200_000


def sample(values: Floats) -> Floats:
    """Return enough of the finite values for a statistic."""
    some = values[:: max(1, len(values) // _SAMPLE) | 1]
    return some[np.isfinite(some)]


def centre(values: Floats) -> float:
    """Return the median, or 0 if there is nothing to take it of."""
    some = sample(values)
    return float(np.median(some)) if some.size else 0.0


def size(values: Floats) -> float:
    """Return the root mean square that normal values of this median size would have."""
    return 1.4826 * centre(np.abs(sample(values)))


def clipped_size(values: Floats) -> float:
    """Return the root mean square without the outliers: steadier than `size` for a few values."""
    near = values[np.abs(values) <= 3 * size(values)]
    return float(np.sqrt(np.mean(near**2))) if near.size else 0.0


def spread(values: Floats) -> float:
    """Return the standard deviation, from the median absolute deviation."""
    return size(sample(values) - centre(values))


class Groups(NamedTuple):
    """For each distinct label: one of its rows, and its median with the standard error."""

    row: Ints
    median: Floats
    error: Floats
    members: Ints
    #: From the eighth to the seventh eighth of the values.
    width: Floats


def by_group(labels: Ints, values: Floats) -> Groups:
    """Summarise the finite values under each label. Small groups borrow the others' scatter."""
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.lexsort((values[rows], labels[rows]))]
    _, start, count = np.unique(labels[rows], return_index=True, return_counts=True)
    ordered = values[rows]

    def quantile(share: float) -> Floats:
        at = start + share * (count - 1)
        low, high = np.floor(at).astype(np.int64), np.ceil(at).astype(np.int64)
        between: Floats = ordered[low] + (at - low) * (ordered[high] - ordered[low])
        return between

    # The quartiles of a small sample lie too close together.
    scatter = (quantile(0.75) - quantile(0.25)) / 1.349 * (count + 1) / np.maximum(count - 1, 1)
    usual = centre(scatter[count >= 3]) if (count >= 3).any() else spread(ordered)
    scatter = np.sqrt(((count - 1) * scatter**2 + 3 * usual**2) / (count + 2))
    error, width = 1.2 * scatter / np.sqrt(count), quantile(0.875) - quantile(0.125)
    return Groups(rows[start], quantile(0.5), error, count, width)

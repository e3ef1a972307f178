"""A block model and its fit as tables."""

from collections.abc import Iterator

import numpy as np

from processing.formats.output import csv_lines
from processing.magnetics.blocks.inversion import BlockModel


def block_lines(model: BlockModel) -> Iterator[str]:
    """Yield a row for each block, with its centre on the map."""
    first = model.top_m[0]
    filled = np.isfinite(first.values)
    x_m, y_m = (each[filled] for each in np.meshgrid(first.x_m, first.y_m))
    depths = [*(top.values[filled] for top in model.top_m), np.full(len(x_m), model.bottom_m)]
    rows = (
        [n + 1, *row]
        for n, strength in enumerate(model.magnetisation_a_m)
        for row in np.round([x_m, y_m, *depths[n : n + 2], strength.values[filled]], 6).T.tolist()
    )
    return csv_lines(("layer", "x_m", "y_m", "top_m", "bottom_m", "magnetisation_a_m"), rows)


def residual_lines(model: BlockModel) -> Iterator[str]:
    """Yield a row for each fitted point."""
    columns = {
        "x_m": model.x_m,
        "y_m": model.y_m,
        "observed_nt": model.observed_nt,
        "fitted_nt": model.fitted_nt,
        "regional_nt": model.regional_nt,
        "residual_nt": model.observed_nt - model.fitted_nt,
    }
    return csv_lines(list(columns), np.round(list(columns.values()), 4).T.tolist())

"""Maps of a block model and of its fit."""

import numpy as np
from matplotlib.figure import Figure

from processing import figures
from processing.magnetics.blocks.inversion import BlockModel
from processing.magnetics.grid import Grid

# Room for a colour bar's label beside the next map's.
_APART = {"wspace": 0.12}


def _panel_height_in(grid: Grid) -> float:
    rows, columns = grid.values.shape
    return float(np.clip(3.6 * rows / columns + 0.9, 2, 6))


def layers_figure(model: BlockModel) -> Figure:
    """Draw each layer's magnetisation beside the depth of its top."""
    count = len(model.top_m)
    figure = figures.new_figure(11.5, count * _panel_height_in(model.top_m[0]))
    rows = zip(
        figure.subplots(count, 2, squeeze=False, gridspec_kw=_APART),
        model.magnetisation_a_m,
        model.top_m,
        strict=True,
    )
    for number, ((left, right), strength, top) in enumerate(rows, 1):
        middle = float(np.nanmedian(strength.values))
        reach = figures.robust_limits(strength.values - middle, symmetric=True, percent=0.5)[1]
        limits = (middle - reach, middle + reach)
        figures.draw_grid(left, strength, limits=limits, interpolation="nearest")
        figures.draw_grid(right, top, colours="cividis_r", interpolation="nearest")
        left.set_title(f"Layer {number}: magnetisation", loc="left", fontsize=11)
        right.set_title(f"Layer {number}: depth of its top", loc="left", fontsize=11)
    return figure


def fit_figure(model: BlockModel) -> Figure:
    """Draw the observed and the fitted field, the fit's regional part, and the residual."""
    figure = figures.new_figure(11.5, 2 * _panel_height_in(model.top_m[0]))
    residual = model.observed_nt - model.fitted_nt
    field = figures.robust_limits(model.observed_nt, percent=0.5)
    panels = (
        ("Observed", model.observed_nt, field),
        ("Fitted", model.fitted_nt, field),
        ("Regional blocks and level", model.regional_nt, None),
        (
            f"Residual: {model.rms_nt:.3g} nT RMS",
            residual,
            figures.robust_limits(residual, symmetric=True, percent=0.5),
        ),
    )
    for axes, (title, values, limits) in zip(
        figure.subplots(2, 2, gridspec_kw=_APART).flat, panels, strict=True
    ):
        figures.draw_grid(axes, model.on_map(values, ""), limits=limits, interpolation="nearest")
        axes.set_title(title, loc="left", fontsize=11)
    return figure

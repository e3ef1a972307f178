"""From readings on a map to layers of blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from config.errors import InputError
from processing.magnetics.blocks import least_squares, steps
from processing.magnetics.blocks.layout import averaged, lay_out
from processing.magnetics.blocks.prisms import coupling
from processing.magnetics.blocks.system import Setting, State, System, field_of, rms
from processing.magnetics.grid import Grid
from processing.magnetics.igrf import direction
from processing.magnetics.readings import Floats

Method = Literal["least-squares", "joint", "linear"]
Reporter = Callable[[float, str], None]

MAX_LAYERS = 12
MIN_POINTS = 20
# The step rules work on this many layers at once, and strip the top one to reach each further one.
_WORKED_LAYERS = 3
_CHECKED_READINGS = 3000


@dataclass(frozen=True, kw_only=True)
class BlockModel:
    """One map of magnetisation and one of depth for each layer, and the fit at each point."""

    magnetisation_a_m: tuple[Grid, ...]
    top_m: tuple[Grid, ...]
    bottom_m: float
    #: The fitted points: the readings, or their means where they are dense.
    x_m: Floats
    y_m: Floats
    observed_nt: Floats
    fitted_nt: Floats
    #: The part of `fitted_nt` from the regional blocks and the level.
    regional_nt: Floats
    rms_nt: float
    #: The misfit to the readings themselves, or to an even sample of them.
    readings_rms_nt: float
    #: Of the step rules: m, k and the misfit after each round.
    rounds: tuple[dict[str, Any], ...]
    warnings: tuple[str, ...]

    def on_map(self, values_nt: Floats, name: str) -> Grid:
        """Give each cell, a third of a block wide, the nearest value within a block."""
        from scipy.spatial import KDTree

        blocks = self.top_m[0]
        size_m, shape = blocks.cell_m / 3, 3 * np.array(blocks.values.shape)
        x0_m, y0_m = blocks.x0_m - size_m, blocks.y0_m - size_m
        row, column = np.nonzero(np.kron(np.isfinite(blocks.values), np.ones((3, 3), dtype=bool)))
        _, nearest = KDTree(np.column_stack([self.x_m - x0_m, self.y_m - y0_m])).query(
            size_m * np.column_stack([column, row]), distance_upper_bound=blocks.cell_m
        )
        cells = np.full(shape, np.nan)
        cells[row, column] = np.append(values_nt, np.nan)[nearest]
        return Grid(values=cells, x0_m=x0_m, y0_m=y0_m, cell_m=size_m, crs=blocks.crs, name=name)


def invert_blocks(
    x_m: ArrayLike,
    y_m: ArrayLike,
    field_nt: ArrayLike,
    *,
    block_size_m: float,
    n_layers: int = 3,
    component: Literal["z", "total"] = "total",
    inclination_deg: float = 90.0,
    declination_deg: float = 0.0,
    method: Method = "least-squares",
    height_m: float = 0.0,
    top_m: float | None = None,
    bottom_m: float | None = None,
    magnetisation_a_m: float = 0.0,
    bounds_a_m: tuple[float, float] = (-100.0, 100.0),
    noise_nt: float = 0.0,
    crs: str | None = None,
    progress: Reporter = lambda share, label: None,
) -> BlockModel:
    """Fit blocks, magnetised along the main field, to the total field or its downward component.

    Rows with NaN are left out. The declination counts from the y axis, and depths from the ground,
    `height_m` under the sensors. The model starts as flat layers of `magnetisation_a_m` from
    `top_m` to `bottom_m`, and that ground goes on beyond the blocks. Fitting stops at `noise_nt`.
    """
    _check_choices(component, method)
    _check_range("block size", block_size_m, 0.01, 1e5)
    top_m = 0.75 * block_size_m if top_m is None else top_m
    _check_range("top", top_m, 0.02 * block_size_m, 20 * block_size_m)
    _check_range("number of layers", n_layers, 1, MAX_LAYERS)
    bottom_m = top_m + 2.5 * n_layers * block_size_m if bottom_m is None else bottom_m
    _check_range("bottom", bottom_m, top_m + 0.1 * n_layers * block_size_m, 1000 * block_size_m)
    _check_range("height", height_m, 0, 100 * block_size_m)
    _check_range("inclination", inclination_deg, -90, 90)
    _check_range("declination", declination_deg, -360, 360)
    _check_range("noise", noise_nt, 0, 1e4)
    _check_range("least magnetisation", bounds_a_m[0], -1e4, 1e4)
    _check_range("greatest magnetisation", bounds_a_m[1], bounds_a_m[0], 1e4)
    _check_range("starting magnetisation", magnetisation_a_m, *bounds_a_m)

    places_m, readings_nt = _readings(x_m, y_m, field_nt)
    points_m, observed = averaged(places_m, readings_nt, block_size_m)
    worked = n_layers if method == "least-squares" else min(n_layers, _WORKED_LAYERS)
    down = direction(inclination_deg=inclination_deg, declination_deg=declination_deg) * [1, 1, -1]
    setting = Setting(
        layout=lay_out(points_m, block_size_m, layers=worked),
        points_m=points_m,
        factors=coupling(down, down if component == "total" else np.array([0.0, 0.0, 1.0])),
        ground_m=height_m,
        top_m=height_m + top_m,
        base_m=height_m + bottom_m,
        bounds_a_m=bounds_a_m,
    )
    level_nt = float(np.mean(observed))
    job = _Job(setting, method, n_layers, magnetisation_a_m, noise_nt, progress)
    state = job.run(observed - level_nt, worked)

    progress(0.97, "Checking the fit")
    own, regional = job.field(state, points_m)
    fitted = own + regional + level_nt
    misfit = readings_misfit = rms(observed - fitted)
    if len(points_m) < len(places_m):
        sample = slice(None, None, math.ceil(len(places_m) / _CHECKED_READINGS))
        anomaly = sum(job.field(state, places_m[sample]))
        readings_misfit = rms(readings_nt[sample] - level_nt - anomaly)
    layers = state.strengths[: state.tops.size].reshape(state.tops.shape)
    grid = setting.layout.grid
    return BlockModel(
        magnetisation_a_m=tuple(grid(j, crs=crs, name="Magnetisation", unit="A/m") for j in layers),
        top_m=tuple(grid(h - height_m, crs=crs, name="Top", unit="m") for h in state.tops),
        bottom_m=bottom_m,
        x_m=points_m[:, 0],
        y_m=points_m[:, 1],
        observed_nt=observed,
        fitted_nt=fitted,
        regional_nt=regional + level_nt,
        rms_nt=misfit,
        readings_rms_nt=readings_misfit,
        rounds=tuple(job.rounds),
        warnings=tuple(_doubts(layers, bounds_a_m, misfit, noise_nt, observed)),
    )


class _Job:
    def __init__(
        self,
        setting: Setting,
        method: Method,
        layers: int,
        usual_a_m: float,
        noise_nt: float,
        progress: Reporter,
    ) -> None:
        self._setting, self._method, self._usual_a_m = setting, method, usual_a_m
        self._noise_nt, self._progress = noise_nt, progress
        self._flat = np.ones(len(setting.layout.columns.x_m))
        # Resolution falls with depth, so each layer is thicker than the last by one factor.
        self._levels_m = np.geomspace(setting.top_m, setting.base_m, layers + 1)[:-1]
        self.rounds: list[dict[str, Any]] = []

    def run(self, anomaly_nt: Floats, worked: int) -> State:
        """Fit `worked` layers; strip the top one and split the deepest, until all are there."""
        setting, passes = self._setting, len(self._levels_m) - worked + 1
        self._progress(0.0, "Computing the blocks' fields")
        wanted = anomaly_nt + self._start_field(setting.points_m)
        tops = np.outer(self._levels_m[:worked], self._flat)
        layers = np.full(tops.shape, self._usual_a_m)
        outer = np.zeros(len(setting.layout.ring.x_m) + 1)
        for stripped in range(passes):
            if stripped:
                alone = np.vstack([layers[stripped - 1], 0 * self._flat])
                wanted -= setting.layers_field(tops[stripped - 1 :][:2], alone, setting.points_m)
                share = 1 / (passes - stripped + 1)
                tops = np.vstack([tops, tops[-1] * (setting.base_m / tops[-1]) ** share])
                layers = np.vstack([layers, layers[-1]])
            start = State(np.append(layers[stripped:], outer), tops[stripped:].copy())
            strengths, tops[stripped:] = self._fit(start, wanted, stripped, passes)
            layers[stripped:] = strengths[: -len(outer)].reshape(worked, -1)
            outer = strengths[-len(outer) :]
        return State(np.append(layers, outer), tops)

    def _fit(self, start: State, wanted: Floats, stripped: int, passes: int) -> State:
        def report(share: float, misfit_nt: float) -> None:
            self._progress(0.97 * (stripped + share) / passes, f"Misfit {misfit_nt:.3g} nT")

        system = System(self._setting, start.tops, top_is_fixed=stripped > 0)
        report(0.0, rms(field_of(system.b, start.strengths) - wanted))
        if self._method == "least-squares":
            return least_squares.solve(
                system, start.strengths, wanted, noise_nt=self._noise_nt, progress=report
            )
        state, rounds = steps.iterate(
            system,
            start.strengths,
            wanted,
            joint=self._method == "joint",
            noise_nt=self._noise_nt,
            progress=report,
        )
        self.rounds += [{"stripped": stripped} | each._asdict() for each in rounds]
        return state

    def _start_field(self, points_m: Floats) -> Floats:
        """Return the starting blocks' field, which the like ground beyond them cancels."""
        setting, flat = self._setting, self._flat
        if not self._usual_a_m:
            return np.zeros(len(points_m))
        return setting.layers_field(
            setting.top_m * flat[None], self._usual_a_m * flat[None], points_m
        )

    def field(self, state: State, points_m: Floats) -> tuple[Floats, Floats]:
        """Return the anomaly of the layers, and the regional field."""
        setting, (layers, outer) = self._setting, np.split(state.strengths, [state.tops.size])
        own = setting.layers_field(state.tops, layers.reshape(state.tops.shape), points_m)
        own -= self._start_field(points_m)
        return own, outer @ setting.outer_fields(points_m)


def _check_choices(component: str, method: str) -> None:
    for word, choices in ((component, ("z", "total")), (method, get_args(Method))):
        if word not in choices:
            raise InputError(f"'{word}' is not one of {', '.join(choices)}.")


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"the {name} cannot be {value:g}; give {low:g} to {high:g}.")


def _readings(x_m: ArrayLike, y_m: ArrayLike, field_nt: ArrayLike) -> tuple[Floats, Floats]:
    columns = [np.asarray(each, dtype=np.float64) for each in (x_m, y_m, field_nt)]
    if len({each.shape for each in columns}) > 1:
        raise InputError("the blocks need one x and one y for each reading.")
    rows = np.column_stack([each.ravel() for each in columns])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < MIN_POINTS:
        raise InputError(f"{len(rows)} readings have a place; blocks need {MIN_POINTS} or more.")
    if np.abs(rows[:, :2]).max() > 1e9 or np.abs(rows[:, 2]).max() > 1e6:
        raise InputError(
            "a position or a field is absurdly large; remove marks for missing values."
        )
    spreads = np.linalg.svd(rows[:, :2] - rows[:, :2].mean(axis=0), compute_uv=False)
    if spreads[1] <= 1e-3 * spreads[0]:
        raise InputError("the readings lie on one line; use geodaq interpret profile for that.")
    if not np.ptp(rows[:, 2]):
        raise InputError("the field is the same everywhere, with no anomaly to fit.")
    return rows[:, :2], rows[:, 2]


def _doubts(
    layers: Floats, bounds_a_m: tuple[float, float], misfit: float, noise: float, observed: Floats
) -> list[str]:
    doubts = []
    if misfit > max(0.15 * float(np.std(observed)), 2 * noise):
        doubts.append(
            f"The misfit is {misfit / np.std(observed):.0%} of the field's own spread; unless that "
            "is noise, try smaller blocks or a shallower top."
        )
    if len(observed) < 1.5 * layers.shape[1]:
        doubts.append(
            f"{len(observed):,} points cannot bind {layers.shape[1]:,} blocks a layer, so a close "
            "fit means little; use larger blocks."
        )
    held = np.isin(layers, bounds_a_m).mean()
    if bounds_a_m[0] < bounds_a_m[1] and held > 0.01:
        doubts.append(f"{held:.0%} of the blocks are at a bound of the magnetisation.")
    return doubts

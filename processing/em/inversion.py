"""Invert sweeps and transients, alone or together, and say what the result is worth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from processing.em.decay import MIN_GATES, Decay, DecayModel
from processing.em.few_layers import (
    CHI_SQUARED_90,
    MAX_FEW_LAYERS,
    Interval,
    Search,
)
from processing.em.kernel import Earth
from processing.em.layers import Floats, Layers, Mask, check_range
from processing.em.least_squares import Solution, covariance
from processing.em.loop import Circuit, Loop
from processing.em.problem import RESISTIVITY_BOUNDS_OHM_M, Problem, earth_of
from processing.em.smooth import fit_smooth
from processing.em.sweep import MIN_FREQUENCIES, Sweep, SweepModel
from processing.em.wording import hertz_text, interval_text, three_digits
from processing.formats.output import jsonable

MAX_SMOOTH_LAYERS = 60
#: A resistivity or thickness whose interval spans more than this ratio is poorly bounded.
POORLY_BOUNDED = 1.5


class Fit(NamedTuple):
    """What the result means for one sounding. The arrays have an entry for each of its points."""

    model: SweepModel | DecayModel
    predicted: NDArray[Any]
    used: Mask
    own: Floats
    own_covariance: Floats

    @property
    def outliers(self) -> Mask:
        return self.model.usable & ~self.used

    @property
    def relative_misfit(self) -> Floats:
        model = self.model
        observed: NDArray[Any]
        if isinstance(model, SweepModel):
            observed, size = model.sweep.z_ohm, np.abs(model.sweep.z_ohm)
        else:
            observed = model.decay.value
            size = np.maximum(np.abs(observed), model.decay.total_error)
        return np.asarray(np.abs(self.predicted - observed)[self.used] / size[self.used])


@dataclass(frozen=True, eq=False)
class Inversion:
    """Layers, with 90 % intervals in which None stands for a side that the data leave open.

    `misfit` is the RMS residual in standard errors, and `doi_m` the depth of investigation.
    """

    layers: Layers
    resistivity_interval_ohm_m: Sequence[Interval]
    thickness_interval_m: Sequence[Interval]
    misfit: float
    doi_m: float
    bad_fit: bool
    smooth: bool
    fits: Sequence[Fit]
    too_many_layers: bool = False

    @property
    def rms_percent(self) -> float:
        shares = np.concatenate([fit.relative_misfit for fit in self.fits])
        return 100 * math.sqrt(np.mean(shares**2))

    @property
    def flags(self) -> list[str]:
        raised = {
            "bad_fit": self.bad_fit,
            "poorly_bounded": bool(self._loose()),
            "too_many_layers": self.too_many_layers,
            "outliers": any(fit.outliers.any() for fit in self.fits),
        }
        return [name for name, found in raised.items() if found]

    @property
    def warnings(self) -> list[str]:
        said = self._loose()
        if self.bad_fit:
            said.insert(
                0,
                f"Bad fit: the misfit is {self.misfit:.1f} times the errors. Either these are "
                "understated, the set-up is not as described, or the ground is not these flat "
                "layers. The intervals are widened to match, but do not rely on them.",
            )
        if self.too_many_layers:
            said.append("One layer fewer fits about as well, so a boundary here may be only noise.")
        for fit in self.fits:
            said += _remarks(fit)
        return said

    def _loose(self) -> list[str]:
        if self.smooth:
            blind = self.doi_m < self.layers.thickness_m[0]
            return ["The ground hardly shows in the data, so the model is poorly bounded."] * blind
        count = len(self.layers.resistivity_ohm_m)
        names = [f"Layer {n}'s" for n in range(1, count)]
        names.append("The basement's" if names else "The ground's")
        loose = [
            (f"{name} {what}", interval_text(interval, unit))
            for what, unit, intervals in (
                ("resistivity", "Ω·m", self.resistivity_interval_ohm_m),
                ("thickness", "m", self.thickness_interval_m),
            )
            for name, interval in zip(names, intervals, strict=False)
            if (interval[1] or math.inf) > POORLY_BOUNDED * (interval[0] or 0.0)
        ]
        if len(loose) > 2:
            return [f"These are poorly bounded: {', '.join(name.lower() for name, _ in loose)}."]
        return [f"{name} is poorly bounded: {interval}." for name, interval in loose]

    def body(self) -> dict[str, Any]:
        """Return the result as plain values, ready for strict JSON."""
        body: dict[str, Any] = {
            "resistivity_ohm_m": self.layers.resistivity_ohm_m,
            "thickness_m": self.layers.thickness_m,
            "resistivity_interval_ohm_m": self.resistivity_interval_ohm_m,
            "thickness_interval_m": self.thickness_interval_m,
            "smooth": self.smooth,
            "misfit": self.misfit,
            "rms_percent": self.rms_percent,
            "doi_m": self.doi_m,
            "flags": self.flags,
            "warnings": self.warnings,
        }
        for fit in self.fits:
            if isinstance(fit.model, SweepModel) and "circuit" not in body:
                reach = np.sqrt(CHI_SQUARED_90 * np.abs(fit.own_covariance.diagonal()))
                body["circuit"] = fit.model.describe(fit.own, reach)
        return dict(jsonable(body))


def _remarks(fit: Fit) -> list[str]:
    model, said = fit.model, []
    if isinstance(model, SweepModel):
        places = [hertz_text(f) for f in model.sweep.frequency_hz[fit.outliers]]
        if not model.usable.all():
            first = hertz_text(model.sweep.frequency_hz[~model.usable].min())
            said.append(f"From {first} up the loop is too near self-resonance to be fitted.")
        said += _not_as_described(model.sweep.loop, model.circuit(fit.own))
    else:
        places = [f"{three_digits(t * 1e6)} µs" for t in model.decay.time_s[fit.outliers]]
    if places:
        said.append(f"Left out as outliers: {', '.join(places[:12])}{'…' * (len(places) > 12)}.")
    return said


def _not_as_described(loop: Loop, fitted: Circuit) -> list[str]:
    """A wrong description fits well, and misleads: only the fitted circuit can give it away."""
    resistance, inductance, _ = np.divide(fitted, loop.nominal_circuit())
    # How tightly several turns lie is not known.
    for name, ratio, limit, suspects in (
        (
            "inductance",
            inductance,
            1.1 if loop.turns == 1 else 1.3,
            "its size, its turns, the units",
        ),
        ("resistance", resistance, 1.15, "the wire's diameter, the lead, the joints"),
    ):
        if not 1 / limit < ratio < limit:
            return [
                f"The loop's {name} is {three_digits(ratio)} times what its description gives, "
                f"and the model depends on that; check {suspects}."
            ]
    return []


def _model_of(sounding: Sweep | Decay) -> SweepModel | DecayModel:
    if isinstance(sounding, Decay):
        if (count := int(sounding.usable.sum())) < MIN_GATES:
            raise InputError(
                f"Only {count} of the {len(sounding.flags)} gates can be used, and a fit needs "
                f"{MIN_GATES}; stack longer, or allow a wider range of times."
            )
        return DecayModel(sounding)
    low_hz, high_hz = sounding.frequency_hz.min(), sounding.frequency_hz.max()
    if high_hz < 3 * low_hz:
        raise InputError(
            f"The sweep covers only {hertz_text(low_hz)} to {hertz_text(high_hz)}, too little to "
            "tell the ground from the loop itself; sweep from about 20 Hz to 100 kHz."
        )
    model = SweepModel(sounding)
    if (count := len(np.unique(sounding.frequency_hz[model.usable]))) < MIN_FREQUENCIES:
        raise InputError(
            f"A fit needs {MIN_FREQUENCIES} frequencies well below the loop's self-resonance, and "
            f"the sweep has {count}; measure more, starting near 20 Hz."
        )
    return model


def pose(data: Sequence[Sweep | Decay]) -> tuple[list[SweepModel | DecayModel], Problem]:
    check_range("number of soundings over one ground", len(data), 1, 64)
    models = [_model_of(sounding) for sounding in data]
    return models, Problem(models)


def fits_of(
    models: Sequence[SweepModel | DecayModel],
    problem: Problem,
    earth: Earth,
    own: Floats,
    spread: Floats,
) -> list[Fit]:
    """Share a solution out among its soundings. `spread` is the covariance of all unknowns."""
    spread = spread[len(spread) - len(own) :, len(spread) - len(own) :]
    fits = []
    for model, rows, owns in zip(models, problem.rows, problem.owns, strict=True):
        used = model.usable.copy()
        used[model.points[~problem.kept[rows]]] = False
        fits.append(
            Fit(model, model.predict(earth, own[owns]), used, own[owns], spread[owns, owns])
        )
    return fits


def invert(
    data: Sequence[Sweep | Decay], *, n_layers: int | None = None, start: Layers | None = None
) -> Inversion:
    """Fit one to four layers to soundings over the same ground, with each loop's own circuit.

    Without `n_layers`, a layer is added only while it improves the fit significantly. `start`,
    such as the last station's model, is tried first; other starts follow if it does not fit.
    """
    if n_layers is not None:
        check_range("number of layers", min(max(n_layers, -1e9), 1e9), 1, MAX_FEW_LAYERS)
    models, problem = pose(data)
    search = Search(problem, start)
    fullest = search.choose(n_layers)
    best, intervals = search.plainest(fullest), search.intervals(fullest)
    count, own = problem.layer_count(best.x), problem.own_of(best.x)
    earth, variance = earth_of(best.x, count), search.variance(best)
    intervals = [
        (low and min(low, value), high and max(high, value))
        for value, (low, high) in zip(
            np.exp(best.x[: len(intervals)]).tolist(), intervals, strict=True
        )
    ]
    return Inversion(
        Layers(tuple(earth.resistivity_ohm_m), tuple(earth.thickness_m)),
        resistivity_interval_ohm_m=intervals[:count],
        thickness_interval_m=intervals[count:],
        misfit=_misfit(problem, best),
        doi_m=problem.depth_of_investigation_m(earth, own, variance),
        bad_fit=not search.fits(best),
        smooth=False,
        fits=fits_of(models, problem, earth, own, variance * covariance(best.jacobian)),
        too_many_layers=n_layers is not None and not search.is_needed(n_layers),
    )


def invert_smooth(data: Sequence[Sweep | Decay], *, n_layers: int = 20) -> Inversion:
    """Fit many layers of fixed thickness. Their intervals are linearised, and assume smoothness."""
    check_range("number of smooth layers", min(max(n_layers, -1e9), 1e9), 5, MAX_SMOOTH_LAYERS)
    models, problem = pose(data)
    search = Search(problem)
    bottoms_m = np.geomspace(search.shallow_m, search.reach_m, n_layers - 1)
    found = fit_smooth(problem, search.best(1), bottoms_m)
    if not found.fits:
        # The search for few layers finds outliers, and minima that a half-space does not lead to.
        size, few = problem.size, search.choose(None, most=3)
        if problem.size < size or problem.chi_squared(few) < found.chi_squared:
            bottoms_m = np.geomspace(search.shallow_m, search.reach_m, n_layers - 1)
            found = fit_smooth(problem, few, bottoms_m)
    earth, solution, chi_squared, freedom = found
    own, variance = solution.x[n_layers:], max(1.0, chi_squared / freedom)
    spread = variance * covariance(solution.jacobian)
    layers = Layers(tuple(earth.resistivity_ohm_m), tuple(earth.thickness_m))
    doi_m = problem.depth_of_investigation_m(earth, own, variance)
    factors = np.exp(np.minimum(np.sqrt(CHI_SQUARED_90 * np.abs(spread.diagonal())), 30.0))
    least, most = RESISTIVITY_BOUNDS_OHM_M
    intervals: list[Interval] = [
        (
            rho / factor if rho / factor > least else None,
            rho * factor if rho * factor < most else None,
        )
        if top_m < doi_m
        else (None, None)
        for rho, top_m, factor in zip(layers.resistivity_ohm_m, layers.top_m, factors, strict=False)
    ]
    return Inversion(
        layers,
        resistivity_interval_ohm_m=intervals,
        thickness_interval_m=[(size, size) for size in layers.thickness_m],
        misfit=_misfit(problem, solution),
        doi_m=doi_m,
        bad_fit=not found.fits,
        smooth=True,
        fits=fits_of(models, problem, earth, own, spread),
    )


def _misfit(problem: Problem, solution: Solution) -> float:
    return math.sqrt(problem.chi_squared(solution) / problem.size)

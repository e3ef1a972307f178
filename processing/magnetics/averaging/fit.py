"""Fit one 2-D body to a profile, with the range of bodies that fit as well."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from config.errors import InputError
from processing.magnetics.averaging import search, transform
from processing.magnetics.averaging.describe import describe_body
from processing.magnetics.averaging.fields import FIELDS, LABELS, Field, sensing, unit_fields
from processing.magnetics.averaging.profile import shortened, tidy
from processing.magnetics.readings import Floats

MAX_DEGREE = 16
_DEGREES = (1, 2, 3, 4, 6, 8, 12, MAX_DEGREE)


@dataclass(frozen=True, kw_only=True)
class _Family:
    """The models that fit within the noise. The first is the one reported."""

    models: Floats
    strengths: Floats
    #: Maps the unit circle to the changes of each model's strength that fit as well.
    spread: Floats
    #: The weighted local anomaly, less the background's terms, and its characteristic points.
    local: Floats
    points: search.Rows
    variance: float

    def joined(self, other: "_Family") -> "_Family":
        return replace(
            self,
            models=np.vstack([self.models, other.models]),
            strengths=np.vstack([self.strengths, other.strengths]),
            spread=np.vstack([self.spread, other.spread]),
        )


def fit_profile(
    x_m: ArrayLike,
    values: ArrayLike,
    *,
    field: Field = "dt_nt",
    inclination_deg: float | None = None,
    azimuth_deg: float | None = None,
    radius_m: float | None = None,
    height_m: float = 0.0,
    criterion: Literal["rms", "points"] = "rms",
    background: Literal["average", "spline"] = "average",
    degree: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """Fit a body of rectangular section to the strongest anomaly; return plain lists and numbers.

    Positions may come in any order and spacing, and NaN rows are left out. `azimuth_deg` is the
    bearing of rising x from magnetic north. Without it and the inclination, a total-field profile
    gives the body's shape but not its magnetisation. Depths are counted from `height_m` under the
    sensor. `degree` is that of the polynomial allowed for what averaging leaves of the background;
    like `radius_m`, it is chosen from the data when not given.
    """
    _check(field, inclination_deg, azimuth_deg, height_m, criterion, background, degree)
    warnings: list[str] = []
    profile = tidy(x_m, values, warnings)
    curve = transform.radius_curve(profile.x_m, profile.values)
    radius_m = curve.chosen_m if radius_m is None else _checked_radius(radius_m, profile.x_m)
    profile = shortened(profile, radius_m, warnings)
    x, weight = profile.x_m, np.sqrt(profile.counts)
    progress(0.2)

    # A straight line is taken off first, so that 50,000 nT costs the arithmetic no digits.
    level = profile.values - np.polynomial.Polynomial.fit(x, profile.values, 1)(x)
    operator = transform.local_anomaly(x, np.eye(len(x)), radius_m)
    degrees = [degree] if degree else [each for each in _DEGREES if each <= max(2, len(x) // 5)]
    if background == "spline":
        middle_m = transform.anomaly_middle_m(x, level @ operator, radius_m)
        level = level - transform.spline_background(x, level, middle_m, radius_m)
        operator, degrees = np.eye(len(x)), [1]
        warnings.append("The intervals take the spline for the true background, which it is not.")
    if len(x) < max(degrees) + 10:
        raise InputError(f"{len(x)} points are too few for a background of degree {max(degrees)}.")
    comparison = _comparison(field, x, level, operator * weight, weight, max(degrees), height_m)
    seeds, terms = _search(comparison, [each - 1 for each in degrees])
    progress(0.6)

    family = _family(comparison, seeds, terms, criterion)
    # A background too weak to earn its terms can still bias the body, so the range allows for it.
    if richer := [each - 1 for each in degrees if each - 1 > terms]:
        seeds = _ranked(comparison, seeds[:2], richer[0], rounds=30)
        family = family.joined(_family(comparison, seeds, richer[0], "rms"))
    progress(0.9)

    direction = None
    if field != "dt_nt" or (inclination_deg is not None and azimuth_deg is not None):
        direction = sensing(field, inclination_deg or 0.0, azimuth_deg or 0.0)
    else:
        warnings.append(
            "The magnetisation needs the field's inclination and the profile's azimuth."
        )
    models, strengths = family.models, family.strengths
    body = describe_body(comparison, models, strengths, family.spread, direction, height_m)

    own = strengths[0] @ unit_fields(field, x, search.cells_of(models[:1]))[0]
    local, fitted = family.local / weight, own @ operator
    rms, noise = float(np.sqrt(np.mean((local - fitted) ** 2))), transform.noise_level(level)
    explained = float((fitted * weight) @ (fitted * weight)) / max(family.variance, 1e-300)
    warnings += _doubts(body, x, rms, noise, float(np.ptp(local)), explained, LABELS[field][1])
    return body | {
        "field": field,
        "unit": LABELS[field][1],
        "rms": rms,
        "noise": noise,
        "radius_m": radius_m,
        "degree": terms + 1,
        "criterion": criterion,
        "background": background,
        "inclination_deg": inclination_deg,
        "azimuth_deg": azimuth_deg,
        "height_m": height_m,
        "warnings": warnings,
        "curves": {
            "x_m": x.tolist(),
            "observed": profile.values.tolist(),
            "background": (profile.values - own - (local - fitted)).tolist(),
            "fitted": (profile.values - (local - fitted)).tolist(),
            "local": local.tolist(),
            "local_fitted": fitted.tolist(),
            "characteristic_points": family.points.tolist(),
        },
        "radius_curve": {
            "radius_m": curve.radius_m.tolist(),
            "amplitude": curve.amplitude.tolist(),
        },
    }


def _check(
    field: Field,
    inclination_deg: float | None,
    azimuth_deg: float | None,
    height_m: float,
    criterion: str,
    background: str,
    degree: int | None,
) -> None:
    for word, choices in (
        (field, FIELDS),
        (criterion, ("rms", "points")),
        (background, ("average", "spline")),
    ):
        if word not in choices:
            raise InputError(f"'{word}' is not one of {', '.join(choices)}.")
    for name, value, low, high in (
        ("inclination", inclination_deg, -90, 90),
        ("azimuth", azimuth_deg, -360, 360),
        ("height", height_m, 0, 10_000),
        ("degree", degree, 1, MAX_DEGREE),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"the {name} cannot be {value:g}; give {low} to {high}.")
    known = inclination_deg is not None and azimuth_deg is not None
    if known and abs(sensing(field, inclination_deg or 0.0, azimuth_deg or 0.0)) < 0.02:
        raise InputError(
            "a body that runs along the main field gives no total-field anomaly; "
            "check the inclination and the azimuth."
        )


def _checked_radius(radius_m: float, x_m: Floats) -> float:
    least, most = 1.5 * float(np.median(np.diff(x_m))), float(np.ptp(x_m))
    if not least <= radius_m <= most:
        raise InputError(
            f"a radius of {radius_m:g} m does not suit this profile; "
            f"give {least:.3g} to {most:.4g} m."
        )
    return radius_m


def _comparison(
    field: Field,
    x_m: Floats,
    values: Floats,
    operator: Floats,
    weight: Floats,
    degree: int,
    height_m: float,
) -> search.Comparison:
    length_m, step_m = float(np.ptp(x_m)), float(np.median(np.diff(x_m)))
    powers = np.polynomial.legendre.legvander(2 * (x_m - x_m[0]) / length_m - 1, degree)[:, 2:]
    top_m = max(step_m / 10, height_m)
    return search.Comparison(
        field=field,
        x_m=x_m,
        local=values @ operator,
        transform=operator,
        weight=weight,
        trends=np.linalg.qr(operator.T @ powers)[0],
        low=np.array([x_m[0] - length_m / 4, *np.log([step_m / 20, top_m, step_m / 20])]),
        high=np.array(
            [x_m[-1] + length_m / 4, *np.log([2 * length_m, top_m + length_m, 4 * length_m])]
        ),
    )


def _search(comparison: search.Comparison, choices: list[int]) -> tuple[Floats, int]:
    """Return refined models, the best first, and the number of background terms that they earn."""
    bank = search.model_bank(comparison)
    each = 3 if len(choices) > 1 else 6
    starts = [
        bank[search.best_of_each_shape(misfits, each)]
        for misfits in search.bank_misfits(comparison, bank, choices)
    ]
    all_terms = np.repeat(choices, each)
    models = search.refine(comparison, np.vstack(starts), all_terms, rounds=10)

    # What one background found is a good start for all the others.
    parts = comparison.parts(models)
    best = [np.argmin((comparison.solve(parts, terms)[0] ** 2).sum(axis=1)) for terms in choices]
    leaders = search.refine(comparison, models[best], np.array(choices), rounds=20)
    residuals = comparison.residuals(leaders, np.array(choices))
    squares = (residuals**2).sum(axis=1) + 1e-300
    independent = max(len(comparison.x_m) / _correlation_length(residuals[-1]), 20.0)
    chosen = int(np.argmin(independent * np.log(squares) + 2.5 * np.array(choices)))

    terms = choices[chosen]
    models = np.vstack([leaders[chosen], models[all_terms == terms]])
    return _ranked(comparison, models, terms, rounds=80), terms


def _ranked(comparison: search.Comparison, models: Floats, terms: int, *, rounds: int) -> Floats:
    """Refine models under one background, and put the best first."""
    models = search.refine(comparison, models, np.full(len(models), terms), rounds=rounds)
    return models[np.argsort((comparison.residuals(models, terms) ** 2).sum(axis=1))]


def _family(comparison: search.Comparison, seeds: Floats, terms: int, criterion: str) -> _Family:
    residual = comparison.residuals(seeds[:1], terms)[0]
    passed = float(((comparison.transform / comparison.weight) ** 2).sum())
    freedom = max(passed - terms - 6, 2.0)
    least = float(residual @ residual)
    variance = least / freedom * _correlation_length(residual)
    gain = search.noise_gain(comparison, seeds[0], terms)
    limit = least + _student_90(freedom) ** 2 * variance * gain
    # Of the bodies that the data cannot tell apart, report a plain one and not an extreme.
    pull = 0.4 * variance**0.5
    plain = search.refine(comparison, seeds[:1], np.array([terms]), rounds=30, pull=pull)
    seeds = np.vstack([plain, seeds])
    seeds = seeds[(comparison.residuals(seeds, terms) ** 2).sum(axis=1) <= limit * (1 + 1e-9)]
    models = search.equivalent_models(comparison, seeds, terms, limit)
    residuals, strengths, normals = comparison.solve(comparison.parts(models), terms)
    slack = np.maximum(limit - (residuals**2).sum(axis=1), 0.0)
    spread = np.linalg.cholesky(np.linalg.inv(normals)) * np.sqrt(slack)[:, None, None]

    local = residuals[0] + strengths[0] @ comparison.parts(models[:1])[0]
    points = transform.characteristic_points(local)
    if criterion == "points":
        starts = np.vstack([models[:1], search.model_bank(comparison)])
        model, strength = search.refine_on_points(comparison, starts, local, points)
        models, strengths = np.vstack([model, models]), np.vstack([strength, strengths])
        spread = np.concatenate([0 * spread[:1], spread])
    return _Family(
        models=models,
        strengths=strengths,
        spread=spread,
        local=local,
        points=points,
        variance=variance,
    )


def _correlation_length(residual: Floats) -> float:
    """Return how many neighbouring residuals count as one; 1 for white noise."""
    lagged = np.correlate(residual, residual, "full")[len(residual) - 1 :]
    alike = lagged[1:] / (lagged[0] or 1.0)
    return 1 + 2 * float(alike[np.cumprod(alike > 0.1) > 0].sum())


def _student_90(freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.95))


def _doubts(
    body: dict[str, Any],
    x_m: Floats,
    rms: float,
    noise: float,
    amplitude: float,
    explained: float,
    unit: str,
) -> list[str]:
    doubts = []
    if explained < 30:
        doubts.append("No anomaly stands clear of the noise, so this body means little.")
    elif rms > max(3 * noise, 0.02 * amplitude):
        doubts.append(
            f"One 2-D body leaves {rms:.2g} {unit} unexplained, "
            f"against noise of {noise:.2g} {unit}; "
            "there may be several sources, or one that is short across the profile."
        )
    reach_m = body["width_m"] / 2 + body["top_m"]
    if not x_m[0] + reach_m <= body["centre_m"] <= x_m[-1] - reach_m:
        doubts.append("The anomaly runs off the end of the profile; extend the profile.")
    if math.isinf(body["intervals"]["bottom_m"][1] or math.inf):
        doubts.append("The data do not bound the bottom.")
    if body["intervals"]["width_m"][0] is None:
        doubts.append(
            "The data do not bound how narrow the body is; its depth and moment hold better."
        )
    return doubts

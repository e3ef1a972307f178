"""The field of the ground. Axes are the grid's: x across the lines, y along them, z up."""

import math

import numpy as np

from config.errors import InputError
from hil_sim.scenario import Ditch, GroundPlan
from processing.magnetics.readings import Floats

MU0 = 4e-7 * math.pi
#: A ditch is a row of dipoles this far apart, as a share of its depth.
_STEP_SHARE = 0.4
MAX_SOURCES = 20_000


class Ground:
    def __init__(self, plan: GroundPlan, bearing_deg: float) -> None:
        self._plan, self._bearing_deg = plan, bearing_deg
        along = self._direction(plan.inclination_deg, plan.declination_deg)
        self._main_nt = plan.field_nt * along
        places, moments = [np.empty((0, 3))], [np.empty((0, 3))]
        for dipole in plan.dipoles:
            dip_deg, turn_deg = dipole.inclination_deg, dipole.declination_deg
            way = self._direction(
                plan.inclination_deg if dip_deg is None else dip_deg,
                plan.declination_deg if turn_deg is None else turn_deg,
            )
            places.append(np.array([[dipole.x_m, dipole.y_m, -dipole.depth_m]]))
            moments.append(dipole.moment_a_m2 * way[None])
        for ditch in plan.ditches:
            x_m, y_m, step_m = _pieces(ditch)
            magnetisation_a_m = ditch.susceptibility_si * plan.field_nt * 1e-9 / MU0
            places.append(np.column_stack([x_m, y_m, np.full(len(x_m), -ditch.depth_m)]))
            moments.append(
                np.tile(magnetisation_a_m * ditch.area_m2 * step_m * along, (len(x_m), 1))
            )
        self._places_m, self._moments_a_m2 = np.concatenate(places), np.concatenate(moments)
        _check_count(len(self._places_m))

    def _direction(self, inclination_deg: float, declination_deg: float) -> Floats:
        dip, turn = math.radians(inclination_deg), math.radians(declination_deg - self._bearing_deg)
        level = math.cos(dip)
        return np.array([level * math.sin(turn), level * math.cos(turn), -math.sin(dip)])

    def total_nt(self, x_m: Floats, y_m: Floats, height_m: float) -> Floats:
        """Return the length of the whole field's vector, with no variation in time."""
        points_m = np.column_stack([x_m, y_m, np.full(len(x_m), height_m)])
        to_m = points_m[:, None] - self._places_m
        squared = np.einsum("psk,psk->ps", to_m, to_m)
        falloff = 100 / (squared * np.sqrt(squared))  # μ₀/4π is 100 nT·m/A.
        radial = 3 * np.einsum("psk,sk->ps", to_m, self._moments_a_m2) * falloff / squared
        field_nt = np.einsum("ps,psk->pk", radial, to_m) - falloff @ self._moments_a_m2
        regional_nt = self._plan.regional_x_nt_m * x_m + self._plan.regional_y_nt_m * y_m
        return np.asarray(np.linalg.norm(self._main_nt + field_nt, axis=1) + regional_nt)


def _pieces(ditch: Ditch) -> tuple[Floats, Floats, float]:
    """Return the middles of a ditch's equal pieces, and their length."""
    x_m, y_m = np.array(ditch.path).T
    if ditch.radius_m:
        angle = np.linspace(0, 2 * math.pi, 721)
        x_m, y_m = x_m + ditch.radius_m * np.sin(angle), y_m + ditch.radius_m * np.cos(angle)
    run_m = np.concatenate([[0.0], np.hypot(np.diff(x_m), np.diff(y_m)).cumsum()])
    wanted = run_m[-1] / (_STEP_SHARE * ditch.depth_m)
    _check_count(wanted)
    count = max(math.ceil(wanted), 1)
    middles_m = (np.arange(count) + 0.5) * run_m[-1] / count
    return np.interp(middles_m, run_m, x_m), np.interp(middles_m, run_m, y_m), run_m[-1] / count


def _check_count(sources: float) -> None:
    if not sources <= MAX_SOURCES:
        raise InputError(f"The ground needs over {MAX_SOURCES:,} dipoles; shorten its ditches.")

"""A model's fields at its stations, with apparent conductivity and edges."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from config.errors import InputError
from config.model3d import Model3D
from processing.em.layers import Floats
from processing.em.three_d.apparent import fixed_loop_conductivity
from processing.em.three_d.edges import Section, find_edges
from processing.em.three_d.half_space import half_space_dbz_dt
from processing.em.three_d.mesh import Mesh, design_mesh, diffusion_depth_m, paint
from processing.em.three_d.solver import require_emg3d, shifts_per_s, solve_modes

COMPONENTS = ("ex_v_m", "ey_v_m", "ez_v_m", "dbx_dt_t_s", "dby_dt_t_s", "dbz_dt_t_s")


@dataclass(frozen=True, kw_only=True)
class Transient3D:
    """Values are [station, time], with x east, y north and z up.

    `rows` says which stations are the loop's `centre`, each profile and the `area`, whose rows
    run from south to north. Stations under the ground have no host value or apparent conductivity.
    """

    model: Model3D
    mesh: Mesh
    time_s: Floats
    #: Rows of x, y and depth.
    stations_m: Floats
    rows: dict[str, slice]
    fields: dict[str, Floats]
    host_dbz_dt_t_s: Floats
    apparent_s_m: Floats
    sections: dict[str, Section]
    warnings: tuple[str, ...]


def _stations(model: Model3D) -> dict[str, Floats]:
    groups = {"centre": np.array([[*model.loop.centre_m, 0.0]])}
    for name, line in zip(model.profile_names, model.profile, strict=True):
        heading = np.subtract(line.to_m, line.from_m) / (math.dist(line.to_m, line.from_m) or 1)
        places = line.from_m + np.outer(line.step_m * np.arange(line.stations), heading)
        groups[name] = np.column_stack([places, np.full(len(places), line.depth_m)])
    if area := model.area:
        north, east = area.step_m * np.indices(area.shape).reshape(2, -1)
        groups["area"] = np.column_stack([area.x_m[0] + east, area.y_m[0] + north, 0 * east])
    return groups


def model_transient(
    model: Model3D, *, progress: Callable[[float, str], None] = lambda share, label: None
) -> Transient3D:
    """Compute E and ∂B/∂t after the loop's current is switched on. Needs emg3d."""
    groups, loop, times = _stations(model), model.loop, model.times
    stations = np.vstack(list(groups.values()))
    relative = (stations - [*loop.centre_m, 0]) * [1, 1, -1]
    mesh = design_mesh(model, relative)
    require_emg3d()
    gates = max(2, round(times.decades * times.per_decade) + 1)
    time_s = np.geomspace(times.first_s, times.last_s, gates)
    fields, *plain = _solve(model, mesh, relative, time_s, progress)

    surface = relative[:, 2] == 0
    x_m, y_m, _ = relative[surface].T
    host, apparent = np.full((2, len(stations), gates), np.nan)
    host[surface] = half_space_dbz_dt(
        x_m, y_m, time_s, side_m=loop.side_m, conductivity_s_m=model.host.sigma_s_m
    )
    # The mesh errs alike with the bodies and without, and without them the answer is known.
    error = (plain[0] if plain else fields)[5, surface] - host[surface]
    fields[5, surface] -= error
    apparent[surface] = fixed_loop_conductivity(
        x_m, y_m, time_s, fields[5, surface], side_m=loop.side_m
    )

    ends = np.cumsum([len(group) for group in groups.values()]).tolist()
    rows = dict(zip(groups, map(slice, [0, *ends], ends), strict=False))
    sections = {}
    for name, line in zip(model.profile_names, model.profile, strict=True):
        with suppress(InputError):  # A buried or very short profile has fields and no edges.
            distance_m = line.step_m * np.arange(line.stations)
            sections[name] = find_edges(distance_m, time_s, apparent[rows[name]])
    ampere_turns = loop.current_a * loop.turns
    return Transient3D(
        model=model,
        mesh=mesh,
        time_s=time_s,
        stations_m=stations,
        rows=rows,
        fields=dict(zip(COMPONENTS, ampere_turns * fields, strict=True)),
        host_dbz_dt_t_s=ampere_turns * host,
        apparent_s_m=apparent,
        sections=sections,
        warnings=tuple(_doubts(model, np.abs(error[0] / host[0]), time_s)),
    )


def _solve(
    model: Model3D,
    mesh: Mesh,
    stations_m: Floats,
    time_s: Floats,
    progress: Callable[[float, str], None],
) -> list[Floats]:
    """Return the fields with the bodies and, if there are any, without them."""
    shifts = shifts_per_s(model.times.first_s, model.times.last_s)
    cases = (True, False) if model.body else (True,)
    shares = iter(np.linspace(0, 1, len(cases) * len(shifts) + 1)[1:].tolist())
    label = f"Solving on {' × '.join(map(str, mesh.shape))} cells"
    progress(0.0, f"{label} (the first run ever also compiles emg3d)")
    return [
        solve_modes(
            mesh,
            paint(model, mesh.nodes_m, bodies=bodies),
            side_m=model.loop.side_m,
            shifts=shifts,
            step=lambda: progress(next(shares), label),
        ).fields(stations_m, time_s)
        for bodies in cases
    ]


def _doubts(model: Model3D, centre_error: Floats, time_s: Floats) -> list[str]:
    doubts = []
    if centre_error.max() > 0.05:
        doubts.append(
            f"On this mesh the host alone is {centre_error.max():.0%} off at the loop's centre at "
            f"{time_s[centre_error.argmax()]:.3g} s; lower cell_m or growth in [mesh]."
        )
    reached_m = diffusion_depth_m(model.times.last_s, model.host.sigma_s_m)
    for body in model.body:
        if min(box.depth_m[0] for box in body.boxes) > reached_m:
            doubts.append(
                f"By last_s the field has reached {reached_m:.0f} m, short of '{body.name}'; "
                "raise last_s."
            )
    return doubts

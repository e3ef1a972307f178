"""The mesh for a model, and the ground painted on it.

Coordinates here are relative to the loop's centre, with z up. Where the ground is its own mirror
image in a vertical plane through that centre, the tangential electric field on the plane is zero,
just as on the solver's outer walls. Only one side is then meshed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from config.errors import InputError
from config.model3d import Model3D
from processing.em.layers import Floats

MAX_CELLS = 500_000
# Distance to the walls, in diffusion depths at the last time.
_REACH = 7.0
# Low enough to carry no current that matters, high enough for multigrid to converge.
_AIR_SHARE = 1e-5


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """Node positions along x, y and z, and whether x and y start on a mirror plane."""

    nodes_m: tuple[Floats, Floats, Floats]
    mirrored: tuple[bool, bool]
    cell_m: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(nodes) - 1 for nodes in self.nodes_m)

    @property
    def widths_m(self) -> list[Floats]:
        return [np.diff(nodes) for nodes in self.nodes_m]


def diffusion_depth_m(time_s: float, conductivity_s_m: float) -> float:
    """Return the depth that a transient has reached."""
    return math.sqrt(2 * time_s / (mu_0 * conductivity_s_m))


def _boxes(model: Model3D) -> list[tuple[Floats, float, float]]:
    """Return each box as its faces [axis, low or high], its conductivity and its permeability."""
    shift = np.array([*model.loop.centre_m, 0.0])[:, None]
    return [
        (
            np.array([box.x_m, box.y_m, (-box.depth_m[1], -box.depth_m[0])]) - shift,
            body.sigma_s_m,
            body.relative_permeability,
        )
        for body in model.body
        for box in body.boxes
    ]


def paint(model: Model3D, nodes_m: tuple[Floats, ...], *, bodies: bool = True) -> Floats:
    """Return conductivity and relative permeability as [2, x, y, z], averaged over each cell."""
    boxes = _boxes(model) if bodies else []
    cuts = [
        np.union1d(nodes, np.clip([faces[axis] for faces, *_ in boxes], nodes[0], nodes[-1]))
        for axis, nodes in enumerate(nodes_m)
    ]
    ground = np.ones((2, *(len(cut) - 1 for cut in cuts)))
    least = min([model.host.sigma_s_m, *(body.sigma_s_m for body in model.body)])
    air = max(_AIR_SHARE * least, 1e-3 * _AIR_SHARE * model.host.sigma_s_m)
    ground[0] = np.where(cuts[2][1:] > 0, air, model.host.sigma_s_m)
    for faces, *properties in boxes:
        x, y, z = (
            slice(*np.searchsorted(cut, np.clip(pair, cut[0], cut[-1])))
            for cut, pair in zip(cuts, faces, strict=True)
        )
        ground[:, x, y, z] = np.reshape(properties, (2, 1, 1, 1))
    for axis, (cut, nodes) in enumerate(zip(cuts, nodes_m, strict=True), 1):
        summed = np.add.reduceat(
            np.moveaxis(ground, axis, -1) * np.diff(cut), np.searchsorted(cut, nodes[:-1]), axis=-1
        )
        ground = np.moveaxis(summed / np.diff(nodes), -1, axis)
    return ground


def _is_mirrored(model: Model3D, axis: int) -> bool:
    if not model.body:
        return True
    faces = np.array([faces for faces, *_ in _boxes(model)])
    nodes = [np.unique(faces[:, each]) for each in range(3)]
    nodes[axis] = np.unique(np.round([nodes[axis], -nodes[axis]], 6))
    ground = paint(model, tuple(nodes))
    return bool(np.allclose(ground, np.flip(ground, axis + 1), rtol=1e-7, atol=0))


def _axis(
    fixed: list[float], faces: list[float], zones: list[tuple[float, float, float]], growth: float
) -> Floats:
    """Place nodes on all of `fixed` and on the `faces` that leave room for a cell.

    A zone (from, to, width) asks for cells of that width, which then grow with distance from it.
    """

    def width_m(at: Floats) -> Floats:
        asked = [
            width + math.log(growth) * np.maximum(0, np.maximum(low - at, at - high))
            for low, high, width in zones
        ]
        return np.asarray(np.min(asked, axis=0))

    stops = list(fixed)
    for face in faces:
        room = min(abs(face - stop) for stop in stops) > 0.3 * width_m(np.array(face))
        if room and min(fixed) < face < max(fixed):
            stops.append(face)
    ends = np.unique(stops)
    # Samples crowd towards both ends of a stretch, where its cells are smallest.
    half = np.append(0, np.geomspace(1e-7, 0.5, 400))
    places = ends[:-1, None] + np.diff(ends)[:, None] * np.append(half, 1 - half[-2::-1])
    cells = np.diff(places) / width_m((places[:, 1:] + places[:, :-1]) / 2)
    counted = np.pad(np.cumsum(cells, axis=1), ((0, 0), (1, 0)))
    counts = np.maximum(1, np.round(counted[:, -1])).astype(int)
    if counts.sum() > 2000:
        raise InputError("the mesh needs over 2,000 cells a side; raise cell_m in [mesh].")
    # Multigrid halves the mesh again and again.
    while counts.sum() % (8 if counts.sum() > 16 else 4):
        counts[np.argmax(counted[:, -1] / (counts + 0.5))] += 1
    stretches = [
        np.interp(np.linspace(0, share[-1], count + 1)[:-1], share, at)
        for count, share, at in zip(counts, counted, places, strict=True)
    ]
    return np.append(np.concatenate(stretches), ends[-1])


def design_mesh(model: Model3D, stations_m: Floats) -> Mesh:
    """Mesh finely at the loop, the bodies and the stations [n, 3], and far out beyond them."""
    host, half_m, growth = model.host.sigma_s_m, model.loop.side_m / 2, model.mesh.growth
    first_m = diffusion_depth_m(model.times.first_s, host)
    last_m = diffusion_depth_m(model.times.last_s, host)
    cell_m = model.mesh.cell_m or first_m / 3
    boxes = _boxes(model)
    # The field spreads further through a wide resistive body than through the host.
    wide = [sigma for faces, sigma, _ in boxes if np.ptp(faces[:2], axis=1).min() > 2 * last_m]
    spread = min(math.sqrt(host / min([host, *wide])), 10.0)
    reach_m = _REACH * max(last_m * spread, half_m) + float(np.abs(stations_m).max())
    mirrored = _is_mirrored(model, 0), _is_mirrored(model, 1)

    nodes = []
    for axis in range(3):
        along = stations_m[:, axis]
        if axis < 2:
            along = np.abs(along) if mirrored[axis] else along
            fixed = (
                [0.0, half_m, reach_m] if mirrored[axis] else [-reach_m, -half_m, half_m, reach_m]
            )
            zones = [(-half_m, half_m, min(cell_m, half_m / 2))]
        else:
            fixed = [-reach_m, 0.0, reach_m]
            zones = [(0.0, 0.0, min(cell_m, half_m) / 2)]
        zones.append((along.min(), along.max(), 2 * cell_m))
        for faces, sigma, permeability in boxes:
            gaps = np.maximum(0, np.maximum(faces[:, 0], -faces[:, 1]) - [half_m, half_m, 0])
            skin = math.sqrt(min(1.0, host / (sigma * permeability)))
            for face in faces[axis]:
                # The field is smooth by the time that it reaches a distant face.
                away_m = max(float(np.linalg.norm(gaps)), abs(face) - half_m * (axis < 2))
                width = cell_m * max(1.0, away_m / (2 * first_m)) * max(skin, 0.25)
                zones.append((face, face, width if axis < 2 else width / 2))
        nodes.append(_axis(fixed, [f for faces, *_ in boxes for f in faces[axis]], zones, growth))
    mesh = Mesh(nodes_m=(nodes[0], nodes[1], nodes[2]), mirrored=mirrored, cell_m=cell_m)
    if math.prod(mesh.shape) > MAX_CELLS:
        raise InputError(
            f"the mesh needs {' × '.join(map(str, mesh.shape))} cells of {cell_m:.3g} m and up, "
            f"over the limit of {MAX_CELLS:,}; raise cell_m or growth in [mesh], or first_s."
        )
    return mesh

"""The transient on a mesh, from a few of emg3d's solutions.

On the mesh's edges, M de/dt + K e = −dj/dt, with M the conductance and K the curl of the curl.
emg3d solves (K + sM) e = b for real s. Some twenty such solutions, spread over the wanted rates
1/t, span the transient (a rational Krylov space). Projected on them, the equation falls apart
into modes that decay as exp(−rate·t). That takes the place of complex frequencies and a Fourier
transform.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.constants import mu_0
from scipy.interpolate import make_interp_spline

from config.errors import InputError
from processing.em.layers import Floats
from processing.em.three_d.mesh import Mesh

_WORST_RESIDUAL = 1e-4
_MULTIGRID = {
    "sslsolver": False,
    "semicoarsening": True,
    "linerelaxation": True,
    "cycle": "V",
    "nu_pre": 1,
    "nu_post": 1,
    "verb": -1,
}


def require_emg3d() -> ModuleType:
    """Import the optional solver."""
    try:
        import emg3d
    except ImportError:
        raise InputError(
            "3-D modelling needs the optional package emg3d; "
            'in the folder of geodaq, run pip install ".[3d]".'
        ) from None
    module: ModuleType = emg3d
    return module


def shifts_per_s(first_s: float, last_s: float) -> Floats:
    """Return the values of s to solve for."""
    count = 8 + math.ceil(5 * math.log10(last_s / first_s))
    return np.geomspace(1.5 / last_s, 5 / first_s, count)


def _along(values: Floats, axis: int) -> Floats:
    return values.reshape([-1 if each == axis else 1 for each in range(3)])


def _to_nodes(values: Floats, axis: int) -> Floats:
    """Give each node along an axis half of the cell on either side."""
    padded = np.moveaxis(np.pad(values, [(int(each == axis),) * 2 for each in range(3)]), axis, 0)
    return np.moveaxis(padded[1:] + padded[:-1], 0, axis) / 2


def _flat(parts: list[Floats]) -> Floats:
    return np.concatenate([part.ravel(order="F") for part in parts])


def _edge_shapes(mesh: Mesh) -> list[list[int]]:
    return [[n + (each != axis) for each, n in enumerate(mesh.shape)] for axis in range(3)]


def _split(mesh: Mesh, edges: Floats) -> list[Floats]:
    """Return Ex, Ey and Ez as 3-D arrays."""
    shapes = _edge_shapes(mesh)
    parts = np.split(edges, np.cumsum([math.prod(shape) for shape in shapes[:2]]))
    return [part.reshape(shape, order="F") for part, shape in zip(parts, shapes, strict=True)]


def _curl(mesh: Mesh, edges: Floats) -> list[Floats]:
    e, widths = _split(mesh, edges), mesh.widths_m

    def slope(part: int, axis: int) -> Floats:
        return np.diff(e[part], axis=axis) / _along(widths[axis], axis)

    return [slope(2, 1) - slope(1, 2), slope(0, 2) - slope(2, 0), slope(1, 0) - slope(0, 1)]


def _loop_current(mesh: Mesh, side_m: float) -> Floats:
    """Return 1 A times the length of each edge that the wire follows."""
    parts = [np.zeros(shape) for shape in _edge_shapes(mesh)]
    ground = np.searchsorted(mesh.nodes_m[2], 0.0)
    x, y = (np.diff(np.clip(nodes, -side_m / 2, side_m / 2)) for nodes in mesh.nodes_m[:2])
    at_x, at_y = (np.sign(nodes) * (np.abs(nodes) == side_m / 2) for nodes in mesh.nodes_m[:2])
    parts[0][:, :, ground] = -np.outer(x, at_y)
    parts[1][:, :, ground] = np.outer(at_x, y)
    return _flat(parts)


@dataclass(frozen=True, kw_only=True)
class Modes:
    """E(t) = Σ edges[i] · exp(−rates_per_s[i] · t), for 1 A switched on at t = 0."""

    mesh: Mesh
    rates_per_s: Floats
    edges: Floats

    def fields(self, stations_m: Floats, time_s: Floats) -> Floats:
        """Return Ex, Ey, Ez (V/m) and ∂Bx/∂t, ∂By/∂t, ∂Bz/∂t (T/s) as [6, station, time]."""
        decay = np.exp(-np.outer(self.rates_per_s, time_s))
        modes = [
            [*_split(self.mesh, e), *(-part for part in _curl(self.mesh, e))] for e in self.edges
        ]
        found = np.empty((6, len(stations_m), len(time_s)))
        for depth in np.unique(stations_m[:, 2]):
            rows = stations_m[:, 2] == depth
            for part in range(6):
                values = np.stack([mode[part] for mode in modes], axis=-1)
                in_air = depth == 0 and part > 2
                found[part, rows] = self._sample(values, stations_m[rows], in_air) @ decay
        found[2, stations_m[:, 2] == 0] = 0.0  # No current crosses the surface.
        return found

    def _sample(self, values: Floats, stations_m: Floats, in_air: bool) -> Floats:
        """Interpolate [x, y, z, mode] at stations of one depth."""
        weights = []
        for axis, nodes in enumerate(self.mesh.nodes_m):
            on_nodes = values.shape[axis] == len(nodes)
            places = nodes if on_nodes else (nodes[1:] + nodes[:-1]) / 2
            basis, at = np.eye(len(places)), stations_m[:, axis]
            if axis == 2:
                # Fields have a kink at the surface, so only one side of it is used.
                side = places >= 0 if in_air else places <= 0
                places, basis, at = places[side], basis[side], at[:1]
            elif self.mesh.mirrored[axis]:
                # What lies on the nodes is zero on the mirror plane and odd; the rest is even.
                image = -basis[:0:-1] if on_nodes else basis[::-1]
                places = np.append(-places[::-1][: len(image)], places)
                basis = np.vstack([image, basis])
            weights.append(
                make_interp_spline(places, basis, k=1 if axis == 2 and not in_air else 3)(at)
            )
        level = np.tensordot(values, weights[2][0], axes=(2, 0))
        return np.stack(
            [((weights[0] @ mode) * weights[1]).sum(axis=1) for mode in level.transpose(2, 0, 1)],
            axis=1,
        )


def solve_modes(
    mesh: Mesh, ground: Floats, *, side_m: float, shifts: Floats, step: Callable[[], None]
) -> Modes:
    """Solve for a painted mesh. `step` is called after each of the `shifts`."""
    emg3d = require_emg3d()
    widths = mesh.widths_m
    grid = emg3d.TensorMesh(widths, [nodes[0] for nodes in mesh.nodes_m])
    model = emg3d.Model(grid, ground[0], mu_r=ground[1], mapping="Conductivity")
    volume = np.einsum("i,j,k->ijk", *widths)
    others = ((1, 2), (0, 2), (0, 1))
    mass = _flat([_to_nodes(_to_nodes(ground[0] * volume, a), b) for a, b in others])
    reluctance = _flat([_to_nodes(volume / (mu_0 * ground[1]), axis) for axis in range(3)])

    # What a solution leaves over lingers as a static E, while the true E falls by decades.
    tolerance = float(np.clip(0.1 * (shifts.min() / shifts.max()) ** 2, 1e-10, 1e-5))
    current = _loop_current(mesh, side_m)
    basis = np.zeros((len(shifts), len(current)))
    source = current
    for done, shift in enumerate(shifts[::-1]):
        # emg3d takes a negative frequency for the Laplace variable.
        field = emg3d.Field(grid, source / np.linalg.norm(source), frequency=-shift)
        solved, info = emg3d.solve(model, field, tol=tolerance, return_info=True, **_MULTIGRID)
        if not info["rel_error"] < _WORST_RESIDUAL:
            raise InputError(
                "the 3-D solver did not converge; lower growth in [mesh], "
                "or the contrast between the bodies and the host."
            )
        vector = np.array(solved.field)
        for _ in range(2):
            vector -= (basis[:done] @ (mass * vector)) @ basis[:done]
        basis[done] = vector / math.sqrt(vector @ (mass * vector))
        source = mass * basis[done]
        step()

    curls = np.array([_flat(_curl(mesh, vector)) for vector in basis])
    rates, turn = np.linalg.eigh((curls * reluctance) @ curls.T)
    edges = turn.T @ basis
    return Modes(mesh=mesh, rates_per_s=rates, edges=-(edges @ current)[:, None] * edges)

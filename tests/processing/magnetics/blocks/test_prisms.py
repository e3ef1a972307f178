import json
import os
import subprocess
import sys

import numpy as np

from processing.magnetics.blocks.prisms import Footprints, coupling, face_terms, prism_fields
from tests.processing.magnetics.blocks.cases import downward

PRISM = Footprints(*np.array([[30.0], [-50.0], [102.0], [60.0]]))
TOP_M, BOTTOM_M = np.array([40.0]), np.array([310.0])
# Over the middle, a side, a corner and the sides' lines; then all around and far off.
POINTS_M = np.vstack(
    [
        [(30, -50), (132, -50), (-72, 10), (30, 400), (132, -900)],
        np.random.default_rng(0).normal(0, [[200]] * 15 + [[3000]] * 5, (20, 2)),
    ]
)
DIRECTIONS = np.array([downward(90, 0), downward(65, 8), downward(-20, 130)])

HARMONICA = """
import json, sys, harmonica, numpy as np
points, directions = map(np.array, json.load(sys.stdin))
at, prism = (*points.T, np.zeros(len(points))), [-72, 132, -110, 10, -310, -40]
fields = [harmonica.prism_magnetic(at, prism, tuple(d[:, None]), field="b") for d in directions]
print(json.dumps(np.array(fields).tolist()))
"""


def test_the_prism_agrees_with_harmonica():
    up = np.array([1, 1, -1])
    # So few points are done long before Numba would have compiled the code for them.
    peer = subprocess.run(
        [sys.executable, "-c", HARMONICA],
        input=json.dumps([POINTS_M.tolist(), (DIRECTIONS * up).tolist()]),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    for magnetised, vectors in zip(DIRECTIONS, json.loads(peer.stdout), strict=True):
        for measured in DIRECTIONS:
            ours = prism_fields(PRISM, TOP_M, BOTTOM_M, POINTS_M, coupling(magnetised, measured))
            np.testing.assert_allclose(ours[0], (measured * up) @ np.array(vectors), rtol=1e-6)


def terms(depth_m, precision=np.float64):
    out, slope = np.empty((2, 1, len(POINTS_M)), precision)
    factors = coupling(DIRECTIONS[1], DIRECTIONS[2])
    face_terms(PRISM, depth_m, POINTS_M, factors, out=out, slope=slope)
    return out, slope


def test_the_derivative_by_depth_matches_finite_differences():
    expected = (terms(TOP_M + 0.001)[0] - terms(TOP_M - 0.001)[0]) / 0.002
    np.testing.assert_allclose(terms(TOP_M)[1], expected, rtol=1e-5, atol=1e-9)


def test_single_precision_is_good_to_a_thousandth_of_a_nanotesla():
    np.testing.assert_allclose(terms(TOP_M, np.float32)[0], terms(TOP_M)[0], atol=1e-3)

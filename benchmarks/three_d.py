"""The 3-D transient on its default mesh, beside layered solutions and the published pattern.

    python benchmarks/three_d.py [wide] [permeable] [reservoirs] [shifted]

Each case takes about half a minute to a minute. A first run also compiles emg3d.
"""

import math
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from processing.em.layers import MU0, Layers
from processing.em.loop import Loop
from processing.em.pulse import Central, step_response
from processing.em.three_d.transient import model_transient
from tests.processing.em.three_d import cases

CENTRE = Central(Loop(radius_m=400 / math.sqrt(math.pi), shape="square", height_m=0.0))


def run(name, model):
    started = time.process_time()
    result = model_transient(model)
    cells = " × ".join(map(str, result.mesh.shape))
    print(f"{name}: {cells} cells, {time.process_time() - started:.0f} CPU s", *result.warnings)
    return result, result.fields["dbz_dt_t_s"][0]


def against(result, rate, layered, peer):
    error, effect = (100 * np.abs(a / layered - 1).max() for a in (rate, result.host_dbz_dt_t_s[0]))
    print(
        f"  {error:.1f} % from {peer} at worst (target 5 %); the host alone is {effect:.0f} % off"
    )


def wide():
    for conductivity in (0.25, 5.0):
        model = cases.model(conductivity, half_width_m=1e5, profile=[])
        result, rate = run(f"Wide body of {conductivity} S/m", model)
        layers = Layers((1, 1 / conductivity, 1), (cases.TOP_M, cases.BOTTOM_M - cases.TOP_M))
        against(result, rate, step_response(layers, CENTRE, result.time_s).rate, "our layers")


def permeable():
    import empymod

    result, rate = run("Wide body with μr = 3", cases.model(1.0, 3.0, half_width_m=1e5, profile=[]))
    one_side = empymod.bipole(
        src=[200, 200, -200, 200, 0.001, 0.001],
        rec=[0, 0, 0.001, 0, 90],
        depth=[0, cases.TOP_M, cases.BOTTOM_M],
        res=[2e14, 1, 1, 1],
        freqtime=result.time_s,
        signal=0,
        mpermH=[1, 1, 3, 1],
        epermH=[0, 0, 0, 0],
        mrec=True,
        srcpts=9,
        strength=1,
        verb=1,
    )
    against(result, rate, 4 * MU0 * np.abs(one_side), "empymod")


def edges(result, west_m, east_m):
    section = result.sections["across"]
    picked = [edge.distance_m + result.model.profile[0].from_m[0] for edge in section.edges]
    print(
        f"  edges at {', '.join(f'{x:.0f}' for x in picked)} m at "
        f"{section.time_s[section.gate]:.2g} s; true {west_m:g} and {east_m:g} m "
        f"(target: within {cases.TOP_M:g} m)"
    )


def reservoirs():
    for name, properties in cases.RESERVOIRS.items():
        result, rate = run(name.capitalize(), cases.model(*properties))
        change = 100 * (rate / result.host_dbz_dt_t_s[0] - 1)
        high, low = (
            f"{change[n]:+.1f} % at {result.time_s[n]:.2g} s"
            for n in (change.argmax(), change.argmin())
        )
        print(f"  against the host: {high}, then {low} (target: above, then below; more for gas)")
        edges(result, -cases.HALF_WIDTH_M, cases.HALF_WIDTH_M)


def shifted():
    line = {"name": "across", "from_m": (-800, 0), "to_m": (1000, 0), "step_m": 50}
    model = cases.model(*cases.RESERVOIRS["gas"], half_width_m=450, shift_m=150, profile=[line])
    edges(run("Gas, 900 m wide and 150 m off centre", model)[0], -300, 600)
    model = cases.model(5.0, shift_m=200, profile=[line])
    edges(run("5 S/m, 200 m off centre", model)[0], -100, 500)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (wide, permeable, reservoirs, shifted)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()

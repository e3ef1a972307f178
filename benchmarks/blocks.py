"""Block inversion of the published size, by each method, on a field that Harmonica made.

    python benchmarks/blocks.py [published] [grounds]

Each inversion of the published size runs in a process of its own, for its time and memory.
"""

import multiprocessing
import sys
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from processing.magnetics.blocks import invert_blocks
from tests.processing.magnetics.blocks import cases

METHODS = ("least-squares", "joint", "linear")


def harmonica_fields(prisms, half_m, x_m, y_m):
    import harmonica

    x, y, top, bottom, strength = prisms.T
    along = cases.downward(**cases.FIELD) * [1, 1, -1]
    boxes = np.column_stack([x - half_m, x + half_m, y - half_m, y + half_m, -bottom, -top])
    moments = tuple(np.outer(along, strength))
    return along @ harmonica.prism_magnetic((x_m, y_m, 0 * x_m), boxes, moments, field="b")


def invert(ground, field_nt, method, **options):
    options = {"block_size_m": cases.BLOCK_M, **cases.KNOWN, **cases.FIELD, **options}
    return invert_blocks(ground.x_m, ground.y_m, field_nt, method=method, **options)


def timed(field_nt, method):
    ground = cases.Basement(66, 52)
    wall, cpu = time.perf_counter(), time.process_time()
    model = invert(ground, field_nt, method)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"  {method:14} {model.rms_nt:.2f} nT (target 1.8), top {ground.errors(model)[0]:.1f} m, "
        f"magnetisation {ground.errors(model)[1]:.2f} A/m; "
        f"3 × {model.top_m[0].values.size} blocks, "
        f"{wall:.0f} s (target 60; {cpu:.0f} CPU s), ",
        end="",
        flush=True,
    )


def published():
    ground = cases.Basement(66, 52)
    field_nt = ground.field_nt(harmonica_fields)
    print(f"{len(field_nt):,} points, an anomaly of {np.ptp(field_nt):.0f} nT, 1 nT of noise")
    print(
        "  {:14} top {:.1f} m, magnetisation {:.2f} A/m".format("start", *ground.errors_of_start()),
        flush=True,
    )
    for method in METHODS:
        job = multiprocessing.get_context("spawn").Process(target=timed, args=(field_nt, method))
        job.start()
        watched, peak = psutil.Process(job.pid), 0
        while job.is_alive():
            peak = max(peak, watched.memory_info().rss)
            job.join(0.05)
        print(f"{peak / 1e9:.2f} GB (target 2)", flush=True)


def grounds():
    """Mean errors over four smaller grounds each, since one ground can favour a method."""
    for name, variation_a_m, options in (
        ("Relief and bodies", 1.0, {}),
        ("Relief, nearly uniform rock", 0.1, {}),
        ("The same, bounded to 1.8–2.2 A/m", 0.1, {"bounds_a_m": (1.8, 2.2)}),
    ):
        made = [cases.Basement(26, 22, seed=n, variation_a_m=variation_a_m) for n in range(4)]
        fields = [ground.field_nt() for ground in made]
        top, strength = np.mean([ground.errors_of_start() for ground in made], axis=0)
        print(f"{name}\n  {'start':14} top {top:.1f} m, magnetisation {strength:.2f} A/m")
        for method in METHODS:
            models = [invert(*case, method, **options) for case in zip(made, fields, strict=True)]
            found = [(m.rms_nt, *g.errors(m)) for g, m in zip(made, models, strict=True)]
            text = "  {:14} {:.2f} nT, top {:.1f} m, magnetisation {:.2f} A/m"
            print(text.format(method, *np.mean(found, axis=0)), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (published, grounds)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()

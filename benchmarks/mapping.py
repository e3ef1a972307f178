"""A ten-hour day from file to GeoTIFF, ten such days, and gridding beside Verde.

    python benchmarks/mapping.py [day] [season] [gridding]

The ground is a sum of waves, so the truth is known at every point. The walk has stagger, heading
error, stripes, spikes, noise and a daily variation, so that every cleaning step has work to do.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import rasterio
import verde

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from processing.magnetics.frame import MapFrame  # noqa: E402
from processing.magnetics.gridding import grid_points  # noqa: E402

DAY = 360_000
RATE_HZ, STEP_M, SPACING_M, NOISE_NT = 10, 0.125, 1.0, 0.1
EAST_M, NORTH_M, CRS = 500_000.0, 5_700_000.0, "EPSG:32631"
START = np.datetime64("2025-06-14T07:00:00")


def ground_nt(x_m, y_m):
    """Waves from 3 to 40 m long, of about 3 nT RMS together."""
    random = np.random.default_rng(0)
    total = np.zeros(np.shape(x_m))
    for wavelength_m in np.geomspace(3, 40, 16):
        turn, phase = random.uniform(0, 2 * np.pi, 2)
        along_m = x_m * np.cos(turn) + y_m * np.sin(turn)
        total += 0.3 * np.sqrt(wavelength_m) * np.sin(2 * np.pi * along_m / wavelength_m + phase)
    return total


def zigzag(count):
    """Return x, y, the line and its sense, over a square."""
    a_line = round(np.sqrt(count * SPACING_M / STEP_M))
    line, step = np.divmod(np.arange(count), a_line)
    sense = 1 - 2 * (line % 2)
    y_m = np.where(sense > 0, step, a_line - 1 - step) * STEP_M
    return line * SPACING_M + 0.08 * np.sin(y_m / 4 + 7 * line), y_m, line, sense


def daily_nt(time_s):
    return 25 * np.sin(2 * np.pi * time_s / 86_400) + 2 * np.sin(time_s / 300)


def write_table(path, header, time_s, layout, *columns):
    with path.open("w") as file:
        file.write(header + "\n")
        for start in range(0, len(time_s), 50_000):
            rows = np.s_[start : start + 50_000]
            stamps = np.datetime_as_string(START + np.rint(time_s[rows] * 1000).astype("m8[ms]"))
            cells = zip(
                stamps.tolist(), *(column[rows].tolist() for column in columns), strict=True
            )
            file.writelines(layout % row for row in cells)


def write_survey(folder, count):
    random = np.random.default_rng(1)
    x_m, y_m, line, sense = zigzag(count)
    day, reading = np.divmod(np.arange(count), DAY)
    time_s = day * 86_400 + reading / RATE_HZ
    field_nt = 49_000 + ground_nt(x_m, y_m - 0.2 * sense) + daily_nt(time_s) + 0.5 * sense
    field_nt += random.normal(0, 0.4, line[-1] + 1)[line] + random.normal(0, NOISE_NT, count)
    field_nt[random.integers(0, count, count // 2000)] += 80
    place = MapFrame(CRS).to_degrees(x_m=EAST_M + x_m, y_m=NORTH_M + y_m)
    header, layout = "time,latitude,longitude,field_nt,line", "%sZ,%.8f,%.8f,%.2f,%d\n"
    write_table(folder / "rover.csv", header, time_s, layout, *place, field_nt, line + 1)
    base_s = (86_400 * np.arange(day[-1] + 1)[:, None] + np.arange(-60, 36_060, 3.0)).ravel()
    write_table(
        folder / "base.csv", "time,field_nt", base_s, "%sZ,%.2f\n", 49_000 + daily_nt(base_s)
    )


def error_nt(path):
    """The RMS difference from the truth, but for the smooth surface that counts as regional."""
    with rasterio.open(path) as tiff:
        rows, columns = (
            np.random.default_rng(2).integers(8, np.subtract(tiff.shape, 8), (20_000, 2)).T
        )
        x_m, y_m = np.subtract(tiff.xy(rows, columns), [[EAST_M], [NORTH_M]])
        miss = tiff.read(1)[rows, columns] - ground_nt(x_m, y_m)
    plane = np.column_stack([np.ones_like(x_m), x_m, y_m])[np.isfinite(miss)]
    miss = miss[np.isfinite(miss)]
    return np.std(miss - plane @ np.linalg.lstsq(plane, miss)[0])


def file_to_geotiff(count):
    """Return the wall seconds and peak megabytes of the whole command, start-up included."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_survey(folder, count)
        words = ["map", "rover.csv", "--base", "base.csv", "-o", "map.tif"]
        with (folder / "log").open("w") as log:
            started, peak, cpu_s = time.perf_counter(), 0, 0.0
            child = psutil.Popen(
                [sys.executable, ROOT / "main.py", *words],
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=log,
            )
            while child.poll() is None:
                peak, cpu_s = max(peak, child.memory_info().rss), sum(child.cpu_times()[:2])
                time.sleep(0.01)
            wall_s = time.perf_counter() - started
        messages = (folder / "log").read_text()
        if child.returncode:
            sys.exit(messages)
        print(
            f"{count:,} readings, CSV and base to GeoTIFF: {wall_s:.1f} s ({cpu_s:.1f} s of CPU), "
            f"{peak / 1e6:.0f} MB, {error_nt(folder / 'map.tif'):.2f} nT from the truth, "
            f"{messages.count('% ')} lines of progress"
        )
    return wall_s, peak / 1e6


def judge(what, figure, most):
    verdict = "ok" if figure <= most else "MISSED"
    print(f"  {what}: {figure:.3g} (target: at most {most:.3g}) {verdict}")
    return figure <= most


def gridding(count, peers):
    """Each gridder gets the same noisy readings, and fills the same nodes."""
    x_m, y_m, *_ = zigzag(count)
    value = ground_nt(x_m, y_m) + np.random.default_rng(3).normal(0, NOISE_NT, count)
    started = time.process_time()
    grid = grid_points(x_m, y_m, value)
    own_s = time.process_time() - started
    nodes = np.meshgrid(grid.x_m, grid.y_m)
    own_cells = grid.values.size
    inner = np.s_[8:-8, 8:-8]
    truth = ground_nt(*nodes)[inner]
    own_nt = np.sqrt(np.mean((grid.values[inner] - truth) ** 2))
    print(f"Gridding {count:,} readings to {own_cells:,} cells: {own_s:.2f} s, {own_nt:.3f} nT")
    met = True
    for name, gridder in peers.items():
        started = time.process_time()
        values = gridder.fit((x_m, y_m), value).predict(nodes)
        peer_s = time.process_time() - started
        peer_nt = np.sqrt(np.mean((values[inner] - truth) ** 2))
        met &= judge(f"seconds, against Verde's {name}", own_s, peer_s)
        met &= judge(f"error in nT, against Verde's {name}", own_nt, peer_nt)
    return met


def main(parts):
    warnings.simplefilter("ignore", FutureWarning)  # Verde's, about pandas.
    met = True
    if {"day", "season"} & parts:
        day_s, day_mb = file_to_geotiff(DAY)
        met &= judge("seconds", day_s, 10) & judge("megabytes", day_mb, 500)
    if "season" in parts:
        season_s, season_mb = file_to_geotiff(10 * DAY)
        met &= judge("times the day's seconds", season_s / day_s, 12)
        met &= judge("times the day's megabytes", season_mb / day_mb, 12)
    if "gridding" in parts:

        def blocked(gridder):
            return verde.Chain([("mean", verde.BlockReduce("mean", spacing=0.5)), ("fit", gridder)])

        peers = {"Linear": verde.Linear(), "Cubic": verde.Cubic()}
        met &= gridding(DAY, peers | {"block mean and Cubic": blocked(verde.Cubic())})
        # A spline's matrix grows as the square of the readings, so it gets a small field.
        met &= gridding(10_000, {"block mean and Spline": blocked(verde.Spline(damping=1e-6))})
    return met


if __name__ == "__main__":
    sys.exit(not main(set(sys.argv[1:]) or {"day", "season", "gridding"}))

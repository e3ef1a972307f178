"""Reading and correcting a ten-hour day, and ten times that, beside pandas on the same file.

    python benchmarks/files.py

Each job runs in a process of its own, so its time includes starting Python.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

DAY = 360_000
MAIN = str(Path(__file__).resolve().parent.parent / "main.py")
GEM_COLUMNS = "/lat lon elevation nT sq cor-nT sat position-type time picket-x picket-y\n"
PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1], {})"


def clocks(time_s):
    return (time_s // 3600 % 24 * 10_000 + time_s // 60 % 60 * 100 + time_s % 60).tolist()


def write_day(folder, count):
    """Write GEM dumps of a 10 Hz walk and of a base read every 4 s."""
    random = np.random.default_rng(0)
    rover, base = folder / "rover_20250614.txt", folder / "base_20250614.txt"
    with rover.open("w", newline="\r\n") as file:
        file.write(GEM_COLUMNS)
        for line, rows in enumerate(np.arange(count).reshape(-1, 2000)):
            latitudes = (47.7 + rows % 2000 * 1e-6).tolist()
            fields = random.normal(52_000, 30, len(rows)).tolist()
            longitude = -58.9 + line * 1e-5
            file.write(f"/line {line:06}\n")
            file.writelines(
                f" {latitude:011.7f} {longitude:012.7f}  000260  {field:.2f} 99  000000.00 18 S "
                f"{clock:08.1f} * * \n"
                for latitude, field, clock in zip(
                    latitudes, fields, clocks(28_800 + rows / 10), strict=True
                )
            )
    time_s = 28_790.0 + 4 * np.arange(count // 40 + 10)
    fields = 52_000 + 20 * np.sin(time_s / 9000) + random.normal(0, 0.05, len(time_s))
    rows = zip(clocks(time_s), fields.tolist(), strict=True)
    base.write_text("/time nT sq\n" + "".join(f"{t:08.1f}  {f:.2f} 99\n" for t, f in rows))
    return rover, base


def measure(*arguments):
    """Return a Python process's seconds and its greatest resident megabytes."""
    start, peak = time.perf_counter(), 0
    job = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while job.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, job.memory_info().rss)
        time.sleep(0.01)
    if job.returncode:
        sys.exit(f"failed: {arguments}")
    return time.perf_counter() - start, peak / 1e6


def run_jobs(count):
    with tempfile.TemporaryDirectory() as name:
        rover, base = write_day(Path(name), count)
        table = Path(name) / "corrected.csv"
        return {
            "read a GEM dump": measure(MAIN, "inspect", rover),
            "  pandas, same file": measure("-c", PANDAS.format(r"sep='\\s+', comment='/'"), rover),
            "correct it to CSV": measure(MAIN, "correct", rover, "--base", base, "-o", table),
            "read that CSV": measure(MAIN, "inspect", table),
            "  pandas, same CSV": measure("-c", PANDAS.format("parse_dates=['time']"), table),
        }


def main():
    day, tenfold = run_jobs(DAY), run_jobs(10 * DAY)
    print(f"{'':22}{DAY:>14,} readings{10 * DAY:>14,} readings   growth")
    for job, (seconds, megabytes) in day.items():
        long_s, long_mb = tenfold[job]
        print(
            f"{job:22}{seconds:11.1f} s {megabytes:6.0f} MB{long_s:11.1f} s {long_mb:6.0f} MB"
            f"   {long_s / seconds:.1f}x, {long_mb / megabytes:.1f}x"
        )
    print("Targets: a day is read in about 3 s and under 500 MB; growth is at most 12x.")
    print("pandas only splits and parses: it makes no flags, lines or map positions.")


if __name__ == "__main__":
    main()

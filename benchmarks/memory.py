"""The recorder's memory over a simulated ten-hour day: 360,000 readings, a base and GNSS.

    python benchmarks/memory.py [--page]

The recorder is `geodaq run`, in a process of its own. With --page it also keeps the QC page's
copy of the readings, which must grow with them.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from daq.simulator import simulating
from daq.survey import Survey

MAIN = Path(__file__).resolve().parent.parent / "main.py"
HOURS, READINGS_AN_HOUR = 10, 36_000


def count(path):
    if not path.exists():
        return 0
    with Survey(path) as survey, survey.snapshot() as database:
        return database.execute("SELECT coalesce(max(id), 0) FROM readings").fetchone()[0]


def main(folder, page):
    path, hourly_mb, peak_mb = folder / "day.geodaq", [], 0.0
    with simulating(["long-day"], folder) as simulator:
        with simulator.settings_path.open("a") as settings:
            settings.write("\n[page]\nport = 0\nopen_browser = false\n")
        command = [sys.executable, MAIN, "run", simulator.settings_path, "--out", path]
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with psutil.Popen(command + ([] if page else ["--headless"]), **quiet) as recorder:
            try:
                last, moved_s = 0, time.monotonic()
                while len(hourly_mb) < HOURS and time.monotonic() - moved_s < 20:
                    time.sleep(0.2)
                    peak_mb = max(peak_mb, now_mb := recorder.memory_info().rss / 1e6)
                    if (readings := count(path)) > last:
                        last, moved_s = readings, time.monotonic()
                    if readings >= (len(hourly_mb) + 0.99) * READINGS_AN_HOUR:
                        hourly_mb.append(now_mb)
                cpu_s = sum(recorder.cpu_times()[:2])
            finally:
                recorder.terminate()
    growth_mb = (hourly_mb[-1] - hourly_mb[1]) / (len(hourly_mb) - 2)
    print(
        f"{count(path)} readings in {cpu_s:.0f} CPU-s, {path.stat().st_size / 1e6:.0f} MB of file"
    )
    print("Resident memory after each hour:", *(f"{mb:.0f}" for mb in hourly_mb), "MB")
    print(f"Peak {peak_mb:.0f} MB (target 300 MB); {growth_mb:+.1f} MB an hour (target: flat)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), "--page" in sys.argv)

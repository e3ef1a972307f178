import threading

from daq.cli.progress import progress


def test_long_work_shows_its_share_and_quick_work_stays_silent(monkeypatch):
    lines, shown = [], threading.Event()
    monkeypatch.setattr("sys.stderr.write", lambda text: (lines.append(text), shown.set()))
    with progress("quick", quiet_s=600) as report:
        report(0.5)
    assert lines == []
    with progress("slow", quiet_s=0.01):
        assert shown.wait(60)
    assert lines[0].split()[::3] == ["0%", "slow"]

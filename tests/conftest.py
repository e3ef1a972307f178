"""Fixtures that every test folder shares."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

# Tests run side by side, one to a core; threaded BLAS would only fight itself.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(name, "1")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def _outside_data(name):
    folder = Path(os.environ.get("GEODAQ_TEST_DATA", ROOT.parent / "shared")) / name
    if not folder.is_dir():
        pytest.skip(f"no {name} folder: set GEODAQ_TEST_DATA to the folder that holds it")
    return folder


@pytest.fixture(scope="session")
def field_data():
    """Real instrument files. Their licences keep them out of the repository."""
    return _outside_data("field-data")


@pytest.fixture(scope="session")
def reference():
    """Independently computed check values."""
    return _outside_data("reference")


@pytest.fixture(scope="session")
def program():
    """Find a program that pip cannot install, such as chromium or mosquitto, or skip."""

    def find(*names):
        path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
        found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
        return found or pytest.skip(f"{names[0]} is not installed")

    return find


@pytest.fixture(scope="session")
def geodaq_command():
    """The start of a command line that runs geodaq as its own process."""
    return [sys.executable, str(ROOT / "main.py")]


@pytest.fixture
def geodaq(tmp_path, monkeypatch, capsys):
    """Run a command in this process, in a scratch folder; the result looks like subprocess's."""
    import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        words = [str(word) for word in arguments]
        monkeypatch.setattr(sys, "argv", ["geodaq", *words])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main.main()
        out, err = capsys.readouterr()
        code = stop.value.code or 0
        if isinstance(code, str):
            code, err = 1, f"{err}{code}\n"
        return subprocess.CompletedProcess(words, code, out, err)

    return call


def pytest_sessionfinish(session):
    """In CI a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA skipped test fails CI.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED

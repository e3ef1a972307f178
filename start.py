"""Set geodaq up in `.venv`, then run its tests or one of its commands.

    python start.py demo          (or any other geodaq command, with its options)
    python start.py test          (with any pytest options)

It needs only Python 3.11 or later and, the first time, the internet.
"""

import hashlib
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
#: More than the cores of a small laptop: many tests wait on a simulator.
TEST_WORKERS = "4"


def succeeds(*command: str | Path, quiet: bool = False) -> bool:
    output = subprocess.DEVNULL if quiet else sys.stderr
    return subprocess.run(command, cwd=ROOT, stdout=output, stderr=output).returncode == 0


def set_up(*, testing: bool) -> None:
    """Install geodaq, unless it is there already, so that later starts work offline."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(recipe + str(ROOT).encode()).hexdigest()[:16]
    with_tests = VENV / f"installed-{digest}-test"
    stamp = with_tests if testing else VENV / f"installed-{digest}"
    if (stamp.exists() or with_tests.exists()) and PYTHON.exists():
        return
    print(f"Installing into {VENV}; this takes a minute or two, once.", file=sys.stderr)
    if not (PYTHON.exists() and succeeds(PYTHON, "-m", "pip", "--version", quiet=True)):
        try:
            venv.create(VENV, clear=True, with_pip=True, symlinks=sys.platform != "win32")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"{VENV} cannot be made ({error}). On Debian, install python3-venv.")
    target = ".[test]" if testing else "."
    install = (PYTHON, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", target)
    # A Python newer than the pinned versions must not start compiling them.
    if not succeeds(*install, "--constraint", "constraints.txt", "--only-binary", "numpy,scipy"):
        print("The pinned versions did not install; trying the newest.", file=sys.stderr)
        if not succeeds(*install):
            sys.exit("The installation failed; check the internet connection, and try again.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("geodaq needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    testing = arguments[0] == "test"
    set_up(testing=testing)
    if testing:
        pytest = ["pytest", "-n", TEST_WORKERS, "--dist", "loadfile", *arguments[1:]]
        child = subprocess.Popen([PYTHON, "-m", *pytest], cwd=ROOT)
    else:
        child = subprocess.Popen([PYTHON, ROOT / "main.py", *arguments])
    # Ctrl-C reaches the child too, which must be left to close its survey file.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

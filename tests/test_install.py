"""geodaq runs from a wheel and from a git URL, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.conftest import ROOT

PACKAGES = ("config", "daq", "drivers", "hil_sim", "processing")
OFFLINE = ("--quiet", "--no-index", "--no-deps", "--no-build-isolation")


def call(*command, **options):
    result = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, so that building leaves nothing in the checkout."""
    copy = tmp_path_factory.mktemp("source")
    for name in (*PACKAGES, "tests", "benchmarks"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("main.py", "start.py", "pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def installed(target, folder):
    """Return the command in a new environment that borrows this one's libraries, but no geodaq."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = shutil.which("python", path=paths["scripts"])
    call(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", "--no-compile", target)
    home = call(python, "-P", "-c", "import hil_sim; print(hil_sim.__file__)")
    assert Path(home.strip()).is_relative_to(folder)
    return shutil.which("geodaq", path=paths["scripts"])


def test_the_wheel_holds_all_but_the_tests_and_runs_the_demo(source, tmp_path):
    shipped = {
        path.relative_to(source).as_posix()
        for name in PACKAGES
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {n for n in archive.namelist() if ".dist-info" not in n} == shipped | {"main.py"}
    geodaq = installed(wheel, tmp_path / "env")
    summary = call(geodaq, "demo", "--headless", "--duration", "20", cwd=tmp_path)
    assert "Corrected field" in summary


def test_it_installs_from_a_git_url(source, tmp_path, program):
    git = program("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"
    plain = {**os.environ, "GIT_CONFIG_GLOBAL": os.devnull}
    for step in (["init"], ["add", "."], ["commit", "-m", "All"]):
        call(*git, *step, env=plain)
    geodaq = installed(f"git+{source.as_uri()}", tmp_path / "env")
    assert "km8" in call(geodaq, "sim", "--list", cwd=tmp_path)
    assert call(geodaq, "--version").startswith("geodaq 0.")


def test_help_imports_nothing_heavy(geodaq_command):
    command = [geodaq_command[0], "-X", "importtime", *geodaq_command[1:], "--help"]
    result = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert "interpret" in result.stdout
    assert not [name for name in ("numpy", "pydantic", "asyncio") if name in result.stderr]

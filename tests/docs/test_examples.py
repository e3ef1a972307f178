"""Every geodaq command and Python block in the docs runs, page by page."""

import contextlib
import shutil
import textwrap
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.docs.blocks import PAGES, blocks, commands
from tests.docs.stand_ins import StandIns
from tests.dry_run import dry_run

LANGUAGES = ("console", "python", "sh")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return dry_run(tmp_path_factory.mktemp("demo"), "km8", "--speed", 60).path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, *LANGUAGES)], ids=lambda page: page.stem
)
def test_the_examples_run(page, demo, geodaq, geodaq_command, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "docs/examples", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    shutil.copy(demo, tmp_path / "demo.geodaq")
    names = {"__name__": "__main__"}
    with StandIns(geodaq, geodaq_command, monkeypatch) as stand_ins:
        for language, text in blocks(page, *LANGUAGES):
            if language == "python":
                exec(compile(textwrap.dedent(text), page.name, "exec"), names)
                continue
            for program, *arguments in commands(language, text):
                if program != "geodaq":  # .ci/run and test_install.py run these.
                    assert (program, arguments[0]) in {("python", "start.py"), ("pip", "install")}
                elif language == "sh":
                    stand_ins.run(arguments)
                else:
                    run_as_written(geodaq, arguments)


def run_as_written(geodaq, arguments):
    saved = None
    with contextlib.suppress(ValueError):
        arguments, saved = arguments[: arguments.index(">")], Path(arguments[-1])
    result = geodaq(*arguments)
    assert result.returncode == 0, result
    if saved:
        saved.write_text(result.stdout, "utf-8")

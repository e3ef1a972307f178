"""Every console and Python block in the docs runs, page by page."""

import contextlib
import shutil
import textwrap
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.docs.blocks import PAGES, blocks, commands
from tests.dry_run import dry_run


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return dry_run(tmp_path_factory.mktemp("demo"), "km8", "--speed", 60).path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console", "python")], ids=lambda p: p.stem
)
def test_the_examples_run(page, demo, geodaq, tmp_path):
    shutil.copytree(ROOT / "docs/examples", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    shutil.copy(demo, tmp_path / "demo.geodaq")
    names = {"__name__": "__main__"}
    for language, text in blocks(page, "console", "python"):
        if language == "python":
            exec(compile(textwrap.dedent(text), page.name, "exec"), names)
            continue
        for program, *arguments in commands(language, text):
            assert program == "geodaq"
            saved = None
            with contextlib.suppress(ValueError):
                arguments, saved = arguments[: arguments.index(">")], Path(arguments[-1])
            result = geodaq(*arguments)
            assert result.returncode == 0, result
            if saved:
                saved.write_text(result.stdout, "utf-8")

"""What the docs name exists: links, settings keys, flags, alarms and public names."""

import re
import tomllib
from importlib import import_module

import pytest
from pydantic import BaseModel

from config.flags import Flag
from config.loading import _models_in, validate
from config.settings import Settings
from daq.alarms.table import RULES
from daq.cli.app import COMMANDS
from tests.conftest import ROOT
from tests.docs.blocks import PAGES, blocks

ALL_TEXT = "\n".join(page.read_text("utf-8") for page in PAGES)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_and_settings(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link
    for _, text in blocks(page, "toml"):
        if (
            set(tables := tomllib.loads(text)) <= {*Settings.model_fields}
            and "scenario" not in text
        ):
            validate(Settings, tables, origin=page.name)


def keys_of(model: type[BaseModel]):
    for name, field in model.model_fields.items():
        inner = list(_models_in(field.annotation))
        yield from [key for table in inner for key in keys_of(table)] if inner else [name]


def test_every_key_flag_alarm_and_command_is_documented():
    names = [f"`{name.lower()}`" for name in (*keys_of(Settings), *Flag.__members__)]
    names += [rule.title for rule in RULES] + [f"geodaq {command.name}" for command in COMMANDS]
    assert [name for name in names if name not in ALL_TEXT] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_public_names_exist():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert len(rows) > 10
    for module, text in rows:
        listed = re.split(r", with|, whose|:", text)[0]
        for name in re.findall(r"`(\w+)", listed):
            assert hasattr(import_module(module), name), (module, name)

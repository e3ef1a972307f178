"""Every alarm and every kind of fault has a shipped scenario, and the manual names it."""

import re
from pathlib import Path

from daq.alarms.table import RULES
from hil_sim.catalogue import load_scenario, shipped
from hil_sim.faults import KINDS
from tests.faults.rehearsal import train

MANUAL = (Path(__file__).parents[2] / "docs/faults.md").read_text(encoding="utf-8")


def test_each_alarm_has_a_scenario_in_the_manual():
    rows = re.findall(r"(?m)^\| `([\w-]+)` \|(.*)$", MANUAL)
    told = " ".join(text for name, text in rows if name in shipped())
    # Only a bug of ours raises this one.
    assert [rule.name for rule in RULES if rule.title not in told] == ["processing"]


def test_each_kind_of_fault_is_in_a_scenario_and_in_the_manual():
    scripted = {fault.kind for name in shipped() for fault in load_scenario(name).faults}
    assert scripted == set(KINDS)
    assert [kind for kind in KINDS if f"`{kind}`" not in MANUAL] == []


def test_low_disk(tmp_path):
    assert train(tmp_path, "low-disk", 3).rules == ["low_disk"]

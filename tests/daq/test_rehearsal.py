"""The computer's own faults, as `geodaq demo` rehearses them: each is told, and none does harm."""

import json
import re
from functools import partial

import numpy as np
import pytest

from config.flags import Flag
from daq import launch
from daq.rehearsal import Rehearsal
from daq.replay import differences, replay
from daq.simulator import simulating
from daq.survey import Survey
from daq.truth import compare

SPEED = 20


def rehearsed(folder, kind, for_s):
    """Run the shipped scenario faster, and return the paths of the survey and of the truth."""
    fault = {"kind": kind, "at_s": 10, "for_s": for_s}
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in fault.items())
    (folder / "s.toml").write_text(f'extends = "{kind}"\nspeed = {SPEED}\n[[faults]]\n{keys}\n')
    path = folder / "run.geodaq"
    with (
        simulating([str(folder / "s.toml"), "--duration", str(for_s + 50)], folder) as simulator,
        Rehearsal(launch.load_settings(simulator.settings_path), folder).staged() as stage,
    ):
        extras = {"simulator": partial(simulator.follow, perform=stage.perform), **stage.services}
        launch.record(stage.settings, path, headless=True, extras=extras)
    return path, simulator.truth_path


@pytest.mark.parametrize(
    ("kind", "for_s", "told"),
    [
        ("laptop-clock", 40, r"Clocks disagree.*laptop's clock was set by \+3600 s"),
        ("sleep", 5.2 * SPEED, r"The laptop slept. Nothing was read for 1\d\d s"),
        ("full-disk", 40, r"Not saving.*disk is full(?s:.*)Cleared: Not saving"),
        ("second-copy", 1, r"is being recorded by another geodaq"),
        ("broker-loss", 40, r"WARNING: No broker"),
    ],
)
def test_it_is_told_and_nothing_is_lost(tmp_path, capsys, kind, for_s, told):
    path, truth_path = rehearsed(tmp_path, kind, for_s)
    assert re.search(told, capsys.readouterr().err)
    with Survey(path) as survey:
        mag, errors = survey.mag(), compare(survey, truth_path)
    assert errors.recorded == errors.sent and len(errors.field_nt) > 50
    assert np.abs(errors.field_nt).max() < 0.4
    assert np.ptp(mag.time_s) < for_s + 50 + 2 * SPEED
    assert not (mag.flags & (Flag.PROVISIONAL | Flag.BASE_GAP | Flag.NO_BASE)).any()
    replay(path, tmp_path / "again.geodaq")
    assert differences(path, tmp_path / "again.geodaq") == {}

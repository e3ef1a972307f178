"""The rover's stage, on messages that are written by hand."""

import json
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.flags import Flag
from daq import journal
from daq.events import BaseReading, Heard
from daq.network.topics import Topics, split
from daq.pipeline.pipeline import Pipeline
from tests.daq.script import ROVER, Script, log, steps

TABLES = {"gradiometer": ROVER, "base": {"driver": "mqtt"}}
#: The base's clock at the script's time 0.
ZERO_S = 1000.0


def ramp_nt(time_s):
    return 50_000 + 0.1 * time_s


def page(sent_s, times_s, *, after_s, rate=1.0, **keys):
    samples = [[ZERO_S + t * rate, ramp_nt(t), None, None, 0] for t in times_s]
    body = {"file": "a", "run_s": 1.0, "samples_run_s": 1.0, "shift_s": 0.0, "speed": 1.0}
    body |= {"datum_nt": 50_000.0, "opening": after_s < 0, "more": False, "samples": samples}
    return body | {"sent_s": ZERO_S + sent_s * rate, "after_s": ZERO_S + after_s * rate} | keys


def deliver(script, time_s, body):
    script.add(time_s, "base", journal.RECEIVED, journal.encode(body))


def live(script, start_s, end_s, *, delay=lambda: 0.0, **keys):
    for t in steps(start_s, end_s, 3):
        deliver(script, t + delay(), page(t, [t], after_s=t - 3, **keys))


def walk(script, start_s, end_s, step_s=1):
    for t in steps(start_s, end_s, step_s):
        script.rover(t, ramp_nt(t) + 5)


def errors_nt(mag):
    return np.abs(mag.corrected_nt - 50_005)


def test_late_repeated_and_overlapping_pages_give_each_sample_once(tmp_path):
    script = Script(**TABLES)
    walk(script, 1, 88)
    live(script, 0, 30)
    deliver(script, 29, page(27, [27], after_s=24))
    live(script, 60, 66)
    for time_s in (64, 65):
        deliver(script, time_s, page(64, range(21, 66, 3), after_s=18))
    # Stuck in the link for 20 s, and then all at once.
    for t in range(66, 91, 3):
        deliver(script, max(t, 86 + t / 1000), page(t, [t], after_s=t - 3))
    survey = script.survey(tmp_path)
    np.testing.assert_allclose(survey.base().time_s - script.start_s, range(0, 91, 3), atol=0.01)
    assert errors_nt(survey.mag()).max() < 0.002


def test_a_drifting_clock_and_a_jittery_link(tmp_path):
    script, chance = Script(**TABLES), random.Random(1)
    walk(script, 100, 7100, 50)
    live(script, 0, 7200, rate=1 - 100e-6, delay=lambda: chance.expovariate(1 / 0.3))
    # Left to drift it would be 0.7 s out, and taken by arrival, up to 2 s.
    assert errors_nt(script.survey(tmp_path).mag()).max() < 0.1 * 0.1


@pytest.mark.parametrize("step_s", [3600, -50])
def test_the_laptops_clock_is_set_between_two_runs(tmp_path, step_s):
    script = Script(**TABLES)
    walk(script, 1, 60)
    live(script, 0, 30)
    script.run(120 + step_s, **TABLES)
    deliver(script, 121 + step_s, page(121, range(30, 121, 3), after_s=27))
    for t in range(123, 150, 3):
        deliver(script, t + step_s, page(t, [t], after_s=t - 3))
        script.rover(t - 1 + step_s, ramp_nt(t - 1) + 5)
    mag = script.survey(tmp_path).mag()
    assert len(mag) == 68 and errors_nt(mag).max() < 0.002


def test_two_bases_of_one_name_never_mix(tmp_path):
    script = Script(**TABLES)
    walk(script, 1, 57)
    live(script, 0, 60)
    for t in range(1, 60, 3):
        other = [[ZERO_S + t, 51_000.0, None, None, 0]]
        deliver(script, t, page(t, [], after_s=-1, file="b", samples=other))
    survey = script.survey(tmp_path)
    assert errors_nt(survey.mag()).max() < 0.002
    assert any("second base of the same name" in text for text in log(survey))


def test_the_bases_new_file_is_followed(tmp_path):
    script = Script(**TABLES)
    walk(script, 1, 57)
    live(script, 0, 30)
    live(script, 30, 39, file="b")
    deliver(script, 37, page(37, range(30, 37, 3), after_s=-1, file="b"))
    live(script, 39, 60, file="b")
    assert errors_nt(script.survey(tmp_path).mag()).max() < 0.002


def test_a_typed_base_reading_does_not_squash_the_samples_before_it(tmp_path):
    script = Script(**TABLES)
    walk(script, 1, 200)
    live(script, 0, 30)
    script.act(100, f"base {ramp_nt(100)}")
    deliver(script, 202, page(202, range(30, 202, 3), after_s=27))
    mag = script.survey(tmp_path).mag()
    assert np.nanmax(errors_nt(mag)) < 0.002
    assert (mag.flags[np.isnan(mag.corrected_nt)] & Flag.BASE_GAP).all()


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3), st.lists
)


@given(st.dictionaries(st.sampled_from(sorted(page(0, [], after_s=-1))), VALUES, max_size=2))
def test_any_message_is_taken_or_counted(changes):
    script, events = Script(**TABLES), []
    data = json.dumps(page(3, [0, 3], after_s=-1) | changes).encode()
    script.add(3, "base", journal.RECEIVED, data)
    pipeline = Pipeline(events.append)
    for entry in script.in_order():
        pipeline.feed(entry)
    assert pipeline.failures == 0
    if any(isinstance(event, Heard) and event.bad for event in events):
        assert not any(isinstance(event, BaseReading) for event in events)
    else:
        assert pipeline.context.memory["distant_base"].page


@given(st.text(st.characters(categories=["L", "P", "S", "N", "Zs"]), min_size=1))
def test_a_name_stays_one_level_of_a_topic(name):
    topic = Topics(name, name)("status")
    assert split(topic) == (name, "status")
    assert topic.count("/") == 4 and not set(topic) & set("+#$")

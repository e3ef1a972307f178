import itertools

import numpy as np
import pytest

from config.errors import InputError
from hil_sim.catalogue import load_scenario, shipped
from hil_sim.sensors import rover_samples
from hil_sim.world import World


def world(name, changes=None):
    return World(load_scenario(name, changes), stand_s=10)


def test_every_shipped_scenario_loads_and_says_what_it_is_about():
    abouts = [load_scenario(name).about for name in shipped()]
    assert len(set(abouts)) == len(abouts) > 30


def test_a_file_extends_another_beside_it_and_drops_tables(tmp_path):
    (tmp_path / "site.toml").write_text('extends = "km8"\n[walk]\nlines = 3\n')
    (tmp_path / "day.toml").write_text('extends = "site.toml"\nwithout = ["gnss"]\nseed = 7\n')
    day = load_scenario(str(tmp_path / "day.toml"))
    assert (day.walk.lines, day.walk.length_m, day.gnss, day.seed) == (3, 30, None, 7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('extends = "bad.toml"', "extends itself"),
        ('extends = "km9"', "did you mean 'km8'"),
        ("extends = 8", "must name one scenario"),
        ('without = "gnss"', "must list tables"),
        ('without = ["gps"]', "did you mean 'gnss'"),
        ("[walk]\npace = 1", "did you mean 'pace_m_s'"),
        ("[walk]\nlines = 9000\nlength_m = 9000", "over 48 hours"),
        ("[diurnal]\nrange_nt = nan", "range_nt cannot be nan"),
        ('[[faults]]\nkind = "unplugged"\nat_s = 1', "did you mean 'unplug'"),
        ('[[faults]]\nkind = "car"\non = "rover"\nat_s = 1', "on base only"),
        ('[[faults]]\nkind = "car"\nat_s = 1', r"needs a \[base\] table"),
        ('[rover]\n[[faults]]\nkind = "garbage"\nat_s = 1\nsize = 4', "from 0 to 1"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_cure(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_scenario(str(tmp_path / "bad.toml"))


def test_km8_has_fifty_nanotesla_of_variation_while_the_crew_walks():
    km8 = world("km8")
    assert np.ptp(km8.variation_nt(np.arange(0, km8.walk.end_s))) == pytest.approx(50, abs=1.5)


def test_the_long_days_walk_fills_its_ten_hours():
    assert world("long-day").walk.end_s == pytest.approx(36_000, rel=0.02)


def test_the_walker_presses_at_the_pegs_and_keeps_no_even_pace():
    walk = world("taped", {"walk": {"lines": 2, "length_m": 25}}).walk
    times_s, texts = zip(*walk.presses, strict=True)
    assert texts == ("start 1", "mark", "mark", "end", "start 2", "mark", "mark", "end")
    pose = walk.at(np.array(times_s))
    assert pose.y_m == pytest.approx([0, 10, 20, 25, 25, 20, 10, 0], abs=0.2)
    assert pose.x_m == pytest.approx([0] * 4 + [1] * 4, abs=0.1)
    steps_m = np.diff(walk.at(np.arange(*walk.lines_s[0])).y_m)
    assert 0.02 < steps_m.std() / steps_m.mean() < 0.08


def test_the_seed_and_nothing_else_picks_the_readings():
    def readings(changes):
        km8 = world("km8", changes)
        samples = rover_samples(km8, km8.scenario.rover, lambda: 0.2)
        return [sample.fields_nt for sample in itertools.islice(samples, 120)]

    assert readings({"seed": 5}) == readings({"seed": 5, "speed": 3, "without": ["base"]})
    assert readings({"seed": 5}) != readings({"seed": 6})

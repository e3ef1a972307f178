import random

from benchmarks.soak import Tally, soak
from daq.replay import differences, replay


def test_ten_kills_lose_nothing_older_than_a_second(tmp_path):
    tally = Tally()
    path = soak(tmp_path, 10, random.Random(3), tally)
    assert (tally.kills, tally.lost) == (10, 0) and tally.while_recording >= 4
    replay(path, tmp_path / "again.geodaq")
    assert differences(path, tmp_path / "again.geodaq") == {}

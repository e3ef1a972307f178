import pytest

from daq.events import Located
from daq.soundings.pulse_routine import base_frequency
from daq.soundings.stations import Stations
from daq.soundings.steps import Request


def visit(stations, what="sounding", name="", *, offset_m=0.0, at=None, line="", done=True):
    fix = at and Located(0.0, 1, 55.0, 37.0, *at, None, None, None)
    station = stations.choose(Request(what, name, offset_m), line=line, fix=fix, spacing_m=30)
    if done and what == "sounding":
        station.sweep = {"state": "done"}
    elif done:
        station.pulses[offset_m] = dict
    return station.name, station.distance_m


def test_without_gnss_stations_are_evenly_spaced_unless_named_by_distance():
    stations = Stations()
    found = [visit(stations, name=name) for name in ("", "", "112,5 m", "", "S2")]
    assert found == [("S1", 0), ("S2", 30), ("112,5 m", 112.5), ("S3", 142.5), ("S2", 30)]
    assert visit(stations, line="7") == ("S4", 0)


def test_with_gnss_distance_runs_from_the_first_station():
    stations = Stations()
    places = [(100, 100), (130, 140), (160, 180), (94, 92)]
    assert [visit(stations, at=at)[1] for at in places] == [0, 50, 100, -10]


def test_a_failed_sounding_and_new_offsets_stay_at_their_station():
    stations = Stations()
    assert visit(stations, done=False, at=(0, 0)) == visit(stations, at=(0, 0)) == ("S1", 0)
    names = [visit(stations, "pulse", offset_m=m, at=(m, 0))[0] for m in (20, 40, 20)]
    assert names == ["S1", "S1", "S2"]


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("half_period_s", [1e-6, 4e-4, 5e-3, 0.01, 0.03, 0.2, 9.0])
def test_no_harmonic_of_the_square_wave_is_one_of_the_mains(mains_hz, half_period_s):
    order = base_frequency(half_period_s, mains_hz) / mains_hz
    assert all(abs(n * order - round(n * order)) > 0.03 for n in range(1, 99, 2))

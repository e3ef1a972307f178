import numpy as np
import pytest

from config.flags import Flag
from daq.events import Correction
from daq.pipeline.pipeline import Pipeline
from tests.daq.script import BASE, NOON_S, ROVER, Script, log, steps


def ramp_nt(time_s):
    return 50_000 + 0.1 * time_s


def walk(script, end_s, *, field=ramp_nt):
    for time_s in steps(0.5, end_s, 1.0):
        script.rover(time_s, field(time_s) + 7, field(time_s) + 4)


def test_a_correction_is_provisional_until_the_base_brackets_it():
    script = Script(gradiometer=ROVER, base=BASE)
    for time_s in steps(0, 16, 4):
        script.base(time_s, ramp_nt(time_s))
    script.rover(9, 50_100)
    events = []
    pipeline = Pipeline(events.append)
    for entry in script.in_order():
        pipeline.feed(entry)
    assert [event for event in events if isinstance(event, Correction)] == [
        (1, 50_000.8, Flag.PROVISIONAL),
        (1, pytest.approx(50_000.9, abs=1e-6), 0),
    ]


def test_field_gradient_and_datum(tmp_path):
    script = Script(gradiometer=ROVER, base=BASE)
    walk(script, 60)
    for time_s in steps(0, 64, 4):
        script.base(time_s, ramp_nt(time_s))
    mag = script.survey(tmp_path).mag()
    assert mag.corrected_nt == pytest.approx(np.full(60, 50_007), abs=1e-4)
    assert mag.gradient_nt_m == pytest.approx(np.full(60, 4.0))
    assert set(mag.flags) == {Flag.NO_POSITION}


def test_the_order_on_the_wire_sets_the_gradients_sign(tmp_path):
    script = Script(gradiometer={**ROVER, "sensors": ["upper", "lower"], "separation_m": 0.5})
    script.rover(0, 50_010, 50_012)
    mag = script.survey(tmp_path).mag()
    assert (mag.field_nt[0], mag.upper_nt[0], mag.gradient_nt_m[0]) == (50_012, 50_010, 4.0)


def test_nothing_is_bridged_or_extrapolated(tmp_path):
    script = Script(gradiometer=ROVER, base=BASE)
    walk(script, 200)
    for time_s in [*steps(10, 54, 4), *steps(110, 154, 4)]:
        script.base(time_s, ramp_nt(time_s))
    mag = script.survey(tmp_path).mag()
    time_s = mag.time_s - NOON_S
    expected = np.select(
        [time_s < 10, time_s < 50, time_s < 110, time_s < 150, time_s < 180],
        [Flag.NO_BASE, 0, Flag.BASE_GAP, 0, Flag.PROVISIONAL],
        Flag.BASE_GAP,
    )
    assert list(mag.flags & ~Flag.NO_POSITION) == list(expected)
    assert list(np.isnan(mag.corrected_nt)) == list(expected & (Flag.NO_BASE | Flag.BASE_GAP) > 0)


def test_a_spike_and_a_poor_sample_are_kept_but_not_used(tmp_path):
    script = Script(gradiometer=ROVER, base=BASE)
    walk(script, 100)
    for time_s in steps(0, 104, 4):
        error_nt = {40: 25, 72: 0.9}.get(time_s, 0)
        script.base(time_s, ramp_nt(time_s) + error_nt, quality=30 if time_s == 72 else 99)
    survey = script.survey(tmp_path)
    assert survey.mag().corrected_nt == pytest.approx(np.full(100, 50_007), abs=1e-4)
    base = survey.base()
    assert (len(base), list(base.flags[base.flags > 0])) == (26, [Flag.SPIKE, Flag.LOW_QUALITY])


def test_a_car_at_the_base_flags_the_readings_that_it_spoils(tmp_path):
    script = Script(gradiometer=ROVER, base=BASE)
    walk(script, 400)
    for time_s in steps(0, 404, 2):
        script.base(time_s, ramp_nt(time_s) + 20 * np.exp(-(((time_s - 200) / 10) ** 2)))
    mag = script.survey(tmp_path).mag()
    unsteady = mag.flags & Flag.BASE_UNSTEADY > 0
    assert abs(mag.corrected_nt[~unsteady] - 50_007).max() < 0.01
    assert 30 < unsteady.sum() < 170


@pytest.mark.parametrize(
    ("clock_s", "said"),
    [(0, "0.0 s"), (7.3, "7.3 s ahead of UTC"), (-3.5 * 3600 - 4, "4.0 s behind UTC-3.5 h")],
)
@pytest.mark.parametrize("start_s", [NOON_S, NOON_S + 12 * 3600 - 50, NOON_S + 15.5 * 3600 - 50])
def test_the_bases_clock_may_be_wrong_across_either_midnight(tmp_path, clock_s, said, start_s):
    script = Script(start_s=start_s, gradiometer=ROVER, base=BASE)
    walk(script, 100)
    for count, time_s in enumerate(steps(0, 104, 4)):
        script.base(time_s, ramp_nt(time_s), clock_s=clock_s, delay_s=count % 3 * 0.4)
    survey = script.survey(tmp_path)
    assert survey.mag().corrected_nt == pytest.approx(np.full(100, 50_007), abs=1e-3)
    assert any(f"The base's clock is {said}" in text for text in log(survey))


def test_a_known_clock_offset_takes_out_the_links_delay(tmp_path):
    script = Script(gradiometer=ROVER, base={**BASE, "clock_offset_s": 3600})
    walk(script, 100)
    for time_s in steps(0, 104, 4):
        script.base(time_s, ramp_nt(time_s), clock_s=3600, delay_s=6.2)
    assert script.survey(tmp_path).mag().corrected_nt == pytest.approx(
        np.full(100, 50_007), abs=1e-3
    )


def test_the_datum_outlives_a_restart(tmp_path):
    tables = {"gradiometer": ROVER, "base": {"port": "COM2"}}
    script = Script(**tables)
    script.run(50, **tables)
    walk(script, 100)
    for time_s in steps(0, 104, 4):
        script.base(time_s, ramp_nt(time_s))
    survey = script.survey(tmp_path)
    mag = survey.mag()
    final = mag.flags == Flag.NO_POSITION
    assert (survey.datum_nt, final.sum()) == (50_000, 96)
    assert mag.corrected_nt[final] == pytest.approx(np.full(96, 50_007), abs=1e-4)


def test_typed_readings_are_corrected_by_a_typed_base(tmp_path):
    script = Script()
    script.act(0, "base 50000")
    script.act(5, "reading 50105,0 50102")
    script.act(10, "base 50010")
    mag = script.survey(tmp_path).mag()
    assert (mag.corrected_nt[0], mag.gradient_nt_m[0]) == (50_100, 4.0)
    assert mag.flags[0] & Flag.MANUAL

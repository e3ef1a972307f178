import numpy as np
import pytest

from config.flags import Flag
from tests.daq.script import BASE, GNSS, NOON_S, ROVER, Script, metres, steps


def stood(name, levels_nt, *, noise_nt=0.02, **tables):
    """A stand of 10 s starts every 20 s, while the base climbs by 2 nT from one to the next."""
    script, noise = Script(gradiometer=ROVER, base=BASE, **tables), np.random.default_rng(1)
    script.act(9, f"test {name}")
    for time_s in steps(0, 200, 2):
        script.base(time_s, 50_000 + time_s / 10)
    for step, level_nt in enumerate(levels_nt):
        script.act(10 + 20 * step, "next")
        for time_s in steps(9.51 + 20 * step, 22.51 + 20 * step, 0.02):
            script.rover(time_s, 50_000 + time_s / 10 + level_nt + noise.normal(0, noise_nt))
    return script


def verdict(survey):
    (record,) = survey.records("field_test")
    return record.body


@pytest.mark.parametrize(("noise_nt", "passed"), [(0.1, True), (0.5, False)])
def test_static_noise(tmp_path, noise_nt, passed):
    survey = stood("noise", [0], noise_nt=noise_nt).survey(tmp_path)
    assert verdict(survey)["value"] == pytest.approx(noise_nt, rel=0.12)
    assert verdict(survey)["passed"] == passed
    assert (survey.mag().flags[:500] & Flag.FIELD_TEST).all()


@pytest.mark.parametrize(("effect_nt", "passed"), [(0.4, True), (-1.6, False)])
def test_operator_cleanliness_is_not_fooled_by_the_diurnal(tmp_path, effect_nt, passed):
    result = verdict(stood("operator", [0, effect_nt]).survey(tmp_path))
    assert (result["value"], result["passed"]) == (pytest.approx(abs(effect_nt), abs=0.05), passed)


@pytest.mark.parametrize(("size", "left_nt"), [(1, 0), (20, 6)])
def test_heading_error_is_corrected_from_then_on_unless_absurd(tmp_path, size, left_nt):
    script = stood("heading", np.array([0.1, 0.3, -0.1, -0.3]) * size, gnss=GNSS)
    for time_s in steps(100, 121, 1):
        script.fix(time_s, time_s, 0)
        script.rover(time_s + 0.5, 50_000 + (time_s + 0.5) / 10 + 0.3 * size)
    survey = script.survey(tmp_path)
    assert verdict(survey)["passed"] == (size == 1)
    assert survey.mag().corrected_nt[-10] == pytest.approx(50_000 + left_nt, abs=0.02)


def there_and_back(folder, anomaly_nt):
    def north_m(time_s):
        return np.interp(time_s, [2, 14, 18, 28, 30, 42], [0, 12, 12, 0, 0, 12])

    script, noise = Script(gradiometer=ROVER, gnss=GNSS), np.random.default_rng(2)
    for time_s in steps(0, 44, 0.2):
        script.fix(time_s, 0, north_m(time_s))
    for time_s in steps(0.05, 43.05, 0.1):
        shape = 1 / (1 + (north_m(time_s - 0.35) - 6) ** 2) ** 1.5
        script.rover(time_s, 50_000 + anomaly_nt * shape + noise.normal(0, 0.05))
    for time_s, action in {1: "test lag", 2: "next", 14: "next", 18: "next", 28: "next"}.items():
        script.act(time_s, action)
    return script.survey(folder)


def test_the_lag_is_found_and_puts_the_anomaly_in_its_place(tmp_path):
    survey = there_and_back(tmp_path, 50)
    assert verdict(survey)["measured"]["lag_s"] == pytest.approx(0.35, abs=0.02)
    later = survey.mag().take(survey.mag().time_s > NOON_S + 30)
    assert metres(later)[1][np.argmax(later.field_nt)] == pytest.approx(6, abs=0.06)


def test_a_lag_test_over_nothing_fails_and_changes_nothing(tmp_path):
    result = verdict(there_and_back(tmp_path, 0))
    assert (result["passed"], result["applied"]) == (False, False)
    assert "no clear anomaly" in result["summary"]

"""What a browser is sent equals what an export of the file gives, however the events came."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from config.errors import InputError
from config.flags import Flag
from config.settings import Settings
from daq.events import Correction, Position, Reading, Record, Span
from daq.survey import Survey
from daq.web import feed as feeds
from daq.web.board import MAX_CREWS, Board
from daq.web.feed import Feed
from daq.web.sheet import MAX_RECORDS, Sheet
from tests.daq.web.surveys import START_S, Copy, walked_grid, write_survey


def reading(number, clock_s=None, flags=0):
    clock_s = START_S + number if clock_s is None else clock_s
    return Reading(number, clock_s, clock_s, None, 50_000.0 + number, None, 1.5, 9, "", flags)


def board_of(events, **sheet):
    board = Board("live", "test", sheets={"a": Sheet("a", **{"max_rows": 10**6} | sheet)})
    for event in events:
        board.sheet("a").take(event)
    return board


def drained(feed, copy):
    while copy.take(feed.frame())["behind"]:
        pass
    return copy


def assert_shows(copy, mag):
    assert_array_equal(copy.column("readings", "flags"), mag.flags)
    for name in ("field_nt", "corrected_nt", "gradient_nt_m", "x_m", "y_m"):
        assert_allclose(copy.column("readings", name), getattr(mag, name), atol=0.01, rtol=0)


_IDS = st.integers(1, 70)
_LATER = st.one_of(
    st.builds(Correction, _IDS, st.floats(49_900, 50_100), st.sampled_from([0, Flag.PROVISIONAL])),
    st.builds(Correction, _IDS, st.none(), st.just(Flag.BASE_GAP)),
    st.builds(
        Position,
        _IDS,
        *[st.none()] * 2,
        *[st.floats(4e5, 6e6)] * 2,
        *[st.floats(-1, 1)] * 2,
        st.sampled_from([0, Flag.POOR_FIX]),
    ),
    st.builds(
        lambda first, length, flag: Span(
            f"{first} {length} {flag}", START_S + first, START_S + first + length, flag
        ),
        _IDS,
        st.integers(0, 40),
        st.sampled_from([Flag.SPIKE, Flag.SUPERSEDED, Flag.BASE_UNSTEADY]),
    ),
    st.builds(lambda nt: Record("survey", "datum", 0, {"datum_nt": nt}), st.floats(4e4, 6e4)),
)


@example([(1, Correction(2, 5e4, 0)), (1, Span("a", START_S, START_S + 1, Flag.SPIKE))], set())
@given(st.lists(st.tuples(_IDS, _LATER), max_size=25), st.sets(st.integers(0, 95)))
def test_frames_at_any_moments_add_up_to_the_file(tmp_path_factory, later, moments):
    timed = [(k, reading(k, flags=Flag.DROPOUT * (k == 9))) for k in range(1, 71)] + later
    events = [event for _, event in sorted(timed, key=lambda each: each[0])]
    board, copy = board_of([]), Copy()
    feed = Feed(board)
    for moment, event in enumerate(events):
        board.sheet("a").take(event)
        if moment in moments:
            copy.take(feed.frame())
    loaded = board_of([])
    with Survey(write_survey(tmp_path_factory.mktemp("feed") / "s.geodaq", events)) as survey:
        loaded.sheet("a").load(survey)
        assert_shows(drained(feed, copy), survey.mag())
        assert_shows(drained(Feed(loaded), Copy()), survey.mag())


def test_a_long_survey_comes_in_small_frames_and_the_newest_first(monkeypatch):
    monkeypatch.setattr(feeds, "MAX_BLOCKS", 10)
    board, copy = board_of(walked_grid()), Copy()
    feed = Feed(board)
    assert copy.take(feed.frame())["behind"]
    count = board.sheet("a").readings.count
    assert max(copy.tables["readings"]["x_m"]) == count - 1
    assert len(copy.tables["readings"]["x_m"]) <= 320
    assert len(drained(feed, copy).column("readings", "x_m")) == count
    assert_array_equal(copy.column("base", "field_nt"), 50_001 + np.arange(21))

    board.sheet("a").take(Correction(5, 50_000.0, 0))
    assert [part["count"] for part in copy.take(feed.frame())["sheets"][0]["parts"]] == [32]
    assert len(feed.frame()) < 300


@pytest.mark.parametrize("from_file", [False, True])
def test_past_its_limit_a_sheet_keeps_an_even_share(tmp_path, from_file):
    board, copy = board_of([], max_rows=100), Copy()
    feed, sheet = Feed(board), board.sheet("a")
    if from_file:
        with Survey(write_survey(tmp_path / "s.geodaq", map(reading, range(1, 351)))) as survey:
            sheet.load(survey)
    for number in range(1, 1 if from_file else 351):
        sheet.take(reading(number))
        copy.take(feed.frame())
    drained(feed, copy)
    assert copy.sheet["stride"] == 4
    assert_array_equal(copy.column("readings", "field_nt"), 50_001 + np.arange(0, 350, 4))


def test_an_absurd_id_costs_no_memory():
    sheet = board_of([reading(1), reading(2**60 + 1), reading(-3)], max_rows=1000).sheet("a")
    assert len(sheet.readings.columns["x_m"]) < 2000


def test_crews_merged_into_one_file_are_in_time_for_traces_and_apart_for_tracks(tmp_path):
    events = [reading(k + 1, START_S + k % 3 + k / 10) for k in range(6)]
    board = board_of([])
    with Survey(write_survey(tmp_path / "s.geodaq", events)) as survey:
        (sheet := board.sheet("a")).load(survey)
    sent = drained(Feed(board), Copy())
    assert_allclose(
        sent.column("readings", "clock_s") - START_S, [0, 0.3, 1.1, 1.4, 2.2, 2.5], 1e-5
    )
    assert_array_equal(sent.column("readings", "field_nt") - 50_000, [1, 4, 2, 5, 3, 6])
    assert_array_equal(sheet.mag(sheet.readings.part(0, 6)).field_nt - 50_000, [1, 2, 3, 4, 5, 6])


def test_records_are_bounded_and_the_last_version_wins():
    notes = [Record("note", str(k), START_S, {"text": "x" * 50}) for k in range(MAX_RECORDS + 5)]
    board, copy = board_of(notes), Copy()
    feed = Feed(board)
    frame = feed.frame()
    assert len(frame) < 1.2 * feeds.MAX_RECORD_BYTES
    copy.take(frame)
    board.sheet("a").take(Record("note", "7", START_S, {"text": "anew", "x_m": math.nan}))
    drained(feed, copy)
    assert len(copy.records) == MAX_RECORDS
    assert copy.records["note", "7"] == {"text": "anew", "x_m": None}


def test_a_fact_that_cannot_be_used_is_passed_over():
    facts = [("grid", {"later_key": 1}), ("map", {"crs": "nowhere"}), ("datum", {})]
    sheet = board_of(Record("survey", key, START_S, body) for key, body in facts).sheet("a")
    assert (sheet.grid, sheet.crs, sheet.datum_nt) == (None, None, None)


def test_an_old_report_is_not_passed_on():
    board = board_of([])
    board.sheet("a").report({"state": "good"})
    assert drained(Feed(board), Copy()).sheet["status"] == {"state": "good"}
    board.sheet("a").reported_s -= feeds.CONTACT_S
    assert drained(Feed(board), Copy()).sheet["status"] is None


def test_of_the_settings_only_what_the_page_needs_is_sent():
    board = board_of([])
    board.sheet("a").settings = Settings(base={"port": "socket://a-private-name:1"})
    assert b"private" not in (frame := Feed(board).frame())
    assert Copy().take(frame)["sheets"][0]["settings"]["base"] is True


def test_a_hub_refuses_crews_past_its_limit():
    board = Board("hub", "test")
    for number in range(MAX_CREWS):
        board.sheet(str(number))
    with pytest.raises(InputError, match="at most 100 crews"):
        board.sheet("one more")

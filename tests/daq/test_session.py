"""Recording goes on whatever happens beside it."""

import asyncio
import threading

from config.settings import Settings
from daq.actions import parse_action
from daq.events import Record
from daq.session import Session
from daq.survey import Survey


def notes_after(path, *, beside):
    """Take three notes in a session in which `beside` runs first."""

    async def crew(session):
        for text in "abc":
            await asyncio.sleep(0.06)
            session.act(parse_action(f"note {text}"))
        session.stop()

    asyncio.run(Session(Settings(), path).run(extras={"beside": beside, "crew": crew}))
    with Survey(path) as survey:
        return "".join(note.body["text"] for note in survey.records("note"))


def test_a_failing_service_and_a_failing_listener_cost_nothing(tmp_path, caplog):
    async def broken(session):
        session.subscribe(lambda event: 1 / 0)
        raise RuntimeError("broken")

    assert notes_after(tmp_path / "a.geodaq", beside=broken) == "abc"
    assert "The beside service failed" in caplog.text and "A listener failed" in caplog.text


def test_a_slow_job_delays_nothing_and_is_waited_for_at_the_end(tmp_path):
    last_note = threading.Event()

    def job():
        assert last_note.wait(60)
        return [Record("note", "job", 1e12, {"text": "!"})]

    async def invert(session):
        session.pipeline.context.defer("job", job)
        session.on_action(lambda action: action.text == "c" and last_note.set())

    assert notes_after(tmp_path / "a.geodaq", beside=invert) == "abc!"

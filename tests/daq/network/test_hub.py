"""What stations publish, and the hub's copies of them."""

import asyncio
import contextlib
import json
import shutil

import aiomqtt
import pytest

from config.settings import Settings
from daq.actions import Action
from daq.events import Record
from daq.network.hub import Hub
from daq.replay import differences
from daq.survey import Survey
from tests.daq.network.rig import until, variation_nt

CREW = {"gradiometer": {}, "base": {"datum_nt": 50_000}}
ODD_NAME = "../Ольга/+#$ <b>"


@contextlib.asynccontextmanager
async def running_hub(field, mqtt):
    said, stop, folder = [], asyncio.Event(), field.folder / "crews"
    folder.mkdir(exist_ok=True)
    hub = Hub(Settings(mqtt=mqtt, limits={"disk_mb": 0}), folder, said.append)
    hub.said = said
    recording = asyncio.create_task(hub.record(stop))
    try:
        yield hub
    finally:
        stop.set()
        await recording


def crew_of(hub, name):
    return next((crew for crew in hub.crews.values() if crew.name == name), None)


async def copied(hub, field, name):
    store = field.sessions[name].store
    await until(lambda: (c := crew_of(hub, name)) and c.replica.store.last_seq == store.last_seq)


def assert_same(copy, original):
    with Survey(copy) as one, Survey(original) as other:
        assert list(one.entries()) == list(other.entries())
        assert len(one.mag()) > 0 and not one.warnings
    assert differences(copy, original) == {}


def test_copies_are_whole_across_restarts_of_the_hub_and_of_a_crew(field, mqtt):
    names, paths = ("north", ODD_NAME), {}

    async def story():
        for name in names:
            await field.start(name, mqtt=mqtt, **CREW)
        field.walk(900)
        async with running_hub(field, mqtt) as hub:
            await copied(hub, field, "north")
        field.sessions["north"].act(Action(do="note", text="a fence"))
        field.sessions["north"].record("loop", "rx", bytes(range(256)) * 500)
        await field.stop("north")
        field.walk(100)
        await field.start("north", mqtt=mqtt, **CREW)
        async with running_hub(field, mqtt) as hub:
            field.walk(30)
            for name in names:
                await copied(hub, field, name)
            field.walk(5)
            await field.stop(*names)
            await until(lambda: not any(crew.online for crew in hub.crews.values()))
        assert sorted(hub.board.sheets) == sorted(names) and hub.ignored == 0
        paths.update({crew.name: crew.path for crew in hub.crews.values()})

    field.run(story)
    assert sorted((field.folder / "crews").iterdir()) == sorted(paths.values())
    for name in names:
        assert_same(paths[name], field.path(name))


def test_a_crew_that_goes_back_to_a_backup_gets_a_second_copy(field, mqtt):
    paths = []

    async def story():
        await field.start("north", mqtt=mqtt, **CREW)
        field.walk(10)
        await field.stop("north")
        shutil.copy(field.path("north"), field.path("backup"))
        async with running_hub(field, mqtt) as hub:
            for name, seconds in (("north", 50), ("backup", 20)):
                field.path(name).replace(field.path("north"))
                field.walk(1)
                await field.start("north", mqtt=mqtt, **CREW)
                field.walk(seconds)
                await copied(hub, field, "north")
                await field.stop("north")
                paths.append(crew_of(hub, "north").path)
                shutil.copy(field.path("north"), field.path(f"was-{name}"))

    field.run(story)
    assert paths[1].stem == paths[0].stem + "-2"
    assert_same(paths[0], field.path("was-north"))
    assert_same(paths[1], field.path("was-backup"))


def test_the_hub_counts_bad_messages_and_goes_on(field, mqtt):
    good = {"online": True, "file": "abc", "journal": 1}
    bad = [
        ("x", b"nonsense"),
        ("x", b"0" * 300_000),
        ("x", json.dumps({**good, "file": "../../x"})),
        ("x", json.dumps({**good, "journal": -1})),
        ("x", json.dumps({**good, "status": {"state": "good", "alarms": [1]}})),
        ("%1B%5B2J", json.dumps(good)),
    ]

    async def story():
        await field.start("north", mqtt=mqtt, **CREW)
        async with running_hub(field, mqtt) as hub, aiomqtt.Client(*mqtt.address) as client:
            await copied(hub, field, "north")
            for name, payload in bad:
                await client.publish(f"geodaq/v1/default/{name}/status", payload)
            await until(lambda: hub.ignored == len(bad) and "(hub)" in hub.board.sheets)
            field.walk(10)
            await copied(hub, field, "north")
            assert len(hub.crews) == 1

    field.run(story)


def test_the_published_topics(field, mqtt):
    messages = {}

    async def listen(client):
        async for message in client.messages:
            messages.setdefault(message.topic.value, []).append(json.loads(message.payload))

    def sent(kind):
        return messages.get(f"geodaq/v1/default/a%2F%2B%23/{kind}", [])

    def newest_readings():
        rows = {}
        for page in sent("readings"):
            columns = {key: value for key, value in page.items() if isinstance(value, list)}
            for row in zip(*columns.values(), strict=True):
                rows[row[0]] = dict(zip(columns, row, strict=True))
        return rows

    async def story():
        async with aiomqtt.Client(*mqtt.address) as client:
            await client.subscribe("geodaq/#")
            listening = asyncio.create_task(listen(client))
            crew = await field.start("a/+#", mqtt=mqtt, **CREW)
            await until(lambda: sent("status"))
            field.walk(610)
            await until(lambda: 610 in newest_readings())
            assert newest_readings()[610]["flags"] == "provisional|no_position"
            field.walk(2)
            await until(lambda: newest_readings()[610]["flags"] == "no_position")
            crew.pipeline.context.emit(Record("sounding", "1", 0.0, {"state": "done"}))
            field.true_s += 100
            await until(lambda: "silent_rover" in [alarm["rule"] for alarm in sent("alarms")])
            await field.stop("a/+#")
            await until(lambda: not sent("status")[-1]["online"])
            listening.cancel()

    field.run(story)
    rows = newest_readings()
    assert sorted(rows) == list(range(1, 613))
    assert rows[610]["base_nt"] == pytest.approx(variation_nt(610), abs=0.011)
    assert rows[610]["corrected_nt"] == pytest.approx(
        rows[610]["field_nt"] - rows[610]["base_nt"] + 50_000, abs=1e-3
    )
    assert [(s["kind"], s["key"], s["state"]) for s in sent("soundings")] == [
        ("sounding", "1", "done")
    ]
    assert all(topic.count("/") == 4 for topic in messages)

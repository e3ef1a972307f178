"""Drivers on real sockets and pseudo-terminals, through PyVISA."""

import asyncio
import os
import threading
import tty
from contextlib import asynccontextmanager

import numpy as np
import pytest

from config.loop import LoopSettings
from drivers.scpi.instrument import Refused
from drivers.scpi.port import LinkError, Port, visa_name
from drivers.scpi.table import DRIVERS
from hil_sim.soundings.bridges import BRIDGES
from hil_sim.soundings.plan import SoundingPlan
from hil_sim.soundings.site import Site
from processing.em.layers import Layers
from tests.hil_sim.soundings.bare_stage import rigged


class Tap:
    def __init__(self):
        self.commands, self.links = [], []

    def sent(self, data):
        self.commands += data.decode().split("\n")[:-1]

    def received(self, data):
        pass

    def link(self, *, up, reason=""):
        self.links.append(up)


@asynccontextmanager
async def connected(name, resource, timeout_s=20):
    port, tap = Port(resource, timeout_s=timeout_s), Tap()
    settings = LoopSettings(driver=name, resource=resource)
    try:
        yield DRIVERS[name](settings, (port,), tap, lambda _: asyncio.sleep(0)), tap
    finally:
        port.shut_down()


async def read_at(driver, frequency_hz):
    await driver.connect()
    await driver.prepare(level_v=1)
    await driver.tune(frequency_hz)
    return await driver.measure()


def test_the_e4980_s_whole_dialogue():
    async def talk():
        async with (
            rigged({}) as (_, _, tables),
            connected("keysight-e4980", tables["loop"]["resource"]) as (driver, tap),
        ):
            await read_at(driver, 1000)
            await driver.release()
            return tap.commands

    assert "; ".join(asyncio.run(talk())) == (
        "*IDN?; *RST; *CLS; :FORM ASC; :FORM:ASC:LONG ON; :SYST:ERR?; :FUNC:IMP RX; "
        ":FUNC:IMP:RANG:AUTO ON; :VOLT 1; :APER MED,1; :CORR:OPEN:STAT OFF; :CORR:SHOR:STAT OFF; "
        ":TRIG:SOUR BUS; :INIT:CONT ON; :SYST:ERR?; :FUNC:IMP?; :FREQ 1000; :FREQ?; "
        ":TRIG:IMM; *OPC?; :FETC?; :TRIG:SOUR INT; :SYST:ERR?"
    )


def test_a_refused_setting_and_a_wrong_instrument_are_named():
    async def talk():
        async with rigged({}) as (_, _, tables):
            async with connected("keysight-e4980", tables["loop"]["resource"]) as (driver, _):
                await driver.connect()
                with pytest.raises(Refused, match="Data out of range"):
                    await driver.prepare(level_v=5)
                with pytest.raises(Refused, match="will not go to 3e"):
                    await driver.tune(3e6)
            async with connected("bk-880", tables["loop"]["resource"], 1) as (driver, _):
                with pytest.raises(LinkError, match="is no B&K 880: it answers 'Keysight"):
                    await driver.connect()

    asyncio.run(talk())


@asynccontextmanager
async def on_a_terminal(name):
    """Yield a meter's port, and the replies that it holds back while `hold` is set."""
    site = Site(
        SoundingPlan(outliers=0),
        Layers((100,)),
        now=iter(range(10**6)).__next__,
        random=np.random.default_rng(0),
    )
    meter, hold, held = BRIDGES[name](site), threading.Event(), []
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    pending = bytearray()

    def answer():
        pending.extend(os.read(ours, 4096))
        while b"\n" in pending:
            line, _, pending[:] = bytes(pending).partition(b"\n")
            held.append(meter.handle(line))
            if not hold.is_set():
                os.write(ours, b"".join(held))
                held.clear()

    asyncio.get_running_loop().add_reader(ours, answer)
    try:
        yield os.ttyname(theirs), hold
    finally:
        asyncio.get_running_loop().remove_reader(ours)
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("name", sorted(BRIDGES))
def test_on_a_serial_line_a_late_reply_is_not_taken_for_the_next(name):
    async def talk():
        async with on_a_terminal(name) as (port, hold), connected(name, port, 1.5) as (driver, tap):
            first = await read_at(driver, 1000)
            hold.set()
            with pytest.raises(LinkError, match="did not answer"):
                await driver.measure()
            driver.lost("late")
            hold.clear()
            return first, await read_at(driver, 10_000), tap.links

    first, second, links = asyncio.run(talk())
    assert first.z_ohm.imag == pytest.approx(2.05, rel=0.02)
    assert (second.frequency_hz, second.z_ohm.imag) == (10_000, pytest.approx(20.5, rel=0.02))
    assert links == [True, False, True]


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("com3", "ASRL3::INSTR"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("socket://127.0.0.1:5025", "TCPIP0::127.0.0.1::5025::SOCKET"),
        (" TCPIP::127.0.0.1::5025::socket", "TCPIP0::127.0.0.1::5025::SOCKET"),
    ],
)
def test_ports_may_be_written_as_for_other_instruments(typed, name):
    assert visa_name(typed) == name

"""The emulated instruments accept and refuse what the real ones do, on a physical loop."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from hil_sim.catalogue import load_scenario
from hil_sim.soundings.bench import Digitiser, Generator
from hil_sim.soundings.bridges import BRIDGES, E4980, Bk880
from hil_sim.soundings.circuits import Coil, square_wave
from hil_sim.soundings.plan import PulsePlan, SoundingPlan, WirePlan
from hil_sim.soundings.rig import Rig
from hil_sim.soundings.site import Site
from hil_sim.stage import Stage
from processing.em.layers import Layers
from processing.em.three_d import ground
from tests.processing.em.test_stacking import dbz_dt

AIR = Layers((1e9,))


@pytest.fixture(scope="module")
def site():
    clock = iter(range(10**9)).__next__
    plan = SoundingPlan(outliers=0, loop={"warming_k_per_min": 0})
    return Site(plan, Layers((100,)), now=clock, random=np.random.default_rng(0))


def ask(instrument, line):
    return instrument.handle(line.encode()).decode().strip()


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (":frequency:cw 1.5 kHz", 0),
        ("FUNC:IMP LSRS;:VOLT MAX;:APER LONG,4", 0),
        (":TRIG:SOUR BUS;IMM", 0),
        (":FREQ 19", -222),
        (":FREQ 1 V", -131),
        (":FREQ", -109),
        (":FREQ fast", -104),
        (":FREQU 100", -113),
        (":VOLT 2.1", -222),
        (":FUNC:IMP RL", -224),
        (":APER MED,257", -222),
        (":CORR:LENG 3", -224),
        (":CURR?", -221),
        ("*RST 1", -108),
    ],
)
def test_the_e4980_s_error_queue(site, line, code):
    bridge = E4980(site)
    assert ask(bridge, line) == ""
    assert [int(ask(bridge, ":SYST:ERR?").split(",")[0]) for _ in range(2)] == [code, 0]


def test_the_e4980_has_no_data_until_triggered_and_gives_l_first(site):
    bridge = E4980(site)
    ask(bridge, ":FUNC:IMP LSRS;:TRIG:SOUR BUS;:INIT:CONT ON")
    assert ask(bridge, ":FETC?") == "+9.90000E+37,+9.90000E+37,-1"
    henry, ohm, status = map(float, ask(bridge, ":TRIG:IMM;:FETC?").split(","))
    assert (henry, ohm, status) == pytest.approx((327e-6, 1.08, 0), rel=0.02)


def test_the_handheld_s_secondary_goes_stale_with_a_new_frequency(site):
    meter = Bk880(site)
    for line in ("FUNC:IMPA L", "FUNC:EQU SER", "FUNC:IMPB ESR", "FREQ 5000"):
        assert ask(meter, line) == ""
    assert ask(meter, "FREQ?") == "1kHz"
    stale = ask(meter, "FETC?").split(",")[1]
    ask(meter, "FREQ 100000")
    assert ask(meter, "FETC?").split(",")[1] == stale
    ask(meter, "FUNC:IMPB ESR")
    assert float(ask(meter, "FETC?").split(",")[1]) > 5 * float(stale)


def test_the_generator_s_load_only_rescales_its_amplitude(site):
    generator = Generator(site)
    ask(generator, "SOUR1:VOLT 2;:OUTP1 1")
    assert generator.drive.peak_v == 2
    assert float(ask(generator, "OUTP1:LOAD INF;:SOUR1:VOLT?")) == 4
    assert generator.drive.peak_v == 2


def test_the_digitiser_s_memory_is_read_only_when_stopped(site):
    digitiser = Digitiser(site, Generator(site))
    assert digitiser.handle(b":WAV:DATA?") == b""
    assert digitiser.handle(b":STOP;:WAV:MODE RAW;STOP 500;DATA?")[:11] == b"#9000000500"


_PIECES = [
    ":FREQ",
    ":FUNC:IMP",
    ":FETC?",
    ":MEAS?",
    ":WAV:",
    "DATA?",
    ":STOP",
    "*TRG",
    " ",
    ";",
    "1e3",
]


@given(st.lists(st.sampled_from(_PIECES) | st.text(max_size=3), max_size=8).map("".join))
def test_no_line_stops_an_instrument(site, line):
    generator = Generator(site)
    for instrument in (*(kind(site) for kind in BRIDGES.values()), Digitiser(site, generator)):
        instrument.handle(line.encode("utf-8", "replace"))
        assert "SIMULATED" in ask(instrument, "*IDN?")


def test_the_wire_has_its_skin_effect_drift_and_resonance():
    def coil(**wire):
        return Coil(WirePlan(**wire), AIR)

    bare, at_hz = coil(capacitance_nf=0), np.array([1.0, 23e3])
    cold = bare.impedance(at_hz).real
    assert cold[1] - cold[0] == pytest.approx(0.313, rel=0.02)
    assert bare.impedance(at_hz, warming_k=5).real[0] / cold[0] == pytest.approx(1.01965)

    at_hz = np.geomspace(1e5, 4e5, 2000)
    lumped, spread = (
        at_hz[np.argmax(np.abs(coil(capacitance_nf=1, spread=share).impedance(at_hz)))]
        for share in (0, 1)
    )
    assert lumped == pytest.approx(1 / (2 * np.pi * np.sqrt(320e-6 * 1e-9)), rel=0.02)
    # A quarter wave on a line with three times the capacitance.
    assert spread / lumped == pytest.approx(np.pi / 2 / np.sqrt(3), rel=0.01)


def test_the_receiver_s_voltage_is_the_closed_form_s():
    plan = PulsePlan(radius_m=0.2, height_m=0, receiver_area_m2=1)
    wave = square_wave(plan, Layers((10,)), offset_m=20, frequency_hz=200, series_ohm=51, end="")
    at = np.array([80, 130, 400, 1000, 3000])
    moment = 2 / 51 * np.pi * 0.2**2
    true = -moment * dbz_dt(at / (200 * len(wave.receiver_v)))
    assert wave.receiver_v[at] == pytest.approx(true, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"stations": [{"layers": "100:10"}]}, "must end with a resistivity"),
        ({"driver": "none"}, "soundings.pulse"),
        ({"pulse": {"offsets_m": [0]}}, "1 to 2000 m"),
        ({"faults": [{"kind": "open", "station": 9}]}, "1 to 6"),
    ],
)
def test_a_plan_that_cannot_be_played_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        load_scenario("loop", {"soundings": table})


def test_a_3d_result_gives_each_station_the_ground_at_its_place(monkeypatch, tmp_path):
    plan = SoundingPlan(ground_3d=tmp_path / "none", stations=[{"x_m": 3, "y_m": 4}, {"x_m": 8}])
    with pytest.raises(InputError, match="none"):
        Rig(plan, Stage(speed=1))
    found = SimpleNamespace(layers_at=lambda x_m, y_m: Layers((10 * x_m + y_m,)))
    monkeypatch.setattr(ground, "load_ground", lambda path: found)
    assert [s["resistivity_ohm_m"] for s in Rig(plan, Stage(speed=1)).truth()] == [[34], [80]]

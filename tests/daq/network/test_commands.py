"""`geodaq base` and `geodaq hub`, as a user starts them."""

import re
import subprocess
import tomllib

import pytest
import tomli_w

from config.flags import Flag
from daq.replay import differences
from daq.simulator import simulating
from daq.survey import Survey
from daq.truth import compare, rms
from tests.daq.network.rig import free_port

BASE = '[base]\nport = "loop://"\n'


@pytest.mark.parametrize(
    ("command", "settings", "words"),
    [
        ("base", "", "must name the instrument"),
        ("base", '[base]\ndriver = "mqtt"', "must name the instrument"),
        ("base", BASE + "clock_offset_s = 3", "needs UTC"),
        ("base", BASE + "[mqtt]\npublish = false", "would hide the base"),
        ("base", BASE + '[mqtt]\nlisten = "0.0.0.0"', "give it a password"),
        ("hub", '[mqtt]\nlisten = "0.0.0.0"', "give it a password"),
        ("run", '[mqtt]\nlisten = "0.0.0.0"', "give it a password"),
        ("hub", '[mqtt]\nlisten = "everywhere"', "give an address"),
        ("hub", "[mqtt]\ntls = true", "has no TLS"),
        ("run", '[base]\ndriver = "mqtt"\nport = "COM3"', "has no port"),
        ("run", '[mqtt]\nhost = "mqtt://127.0.0.1:1883"', "bare name"),
        ("run", '[mqtt]\nhost = "127.0.0.1"\nport = 0', "port cannot be 0"),
        ("run", '[mqtt]\nhost = "127.0.0.1"\ntls = true\nca_file = "no.crt"', "no.crt cannot be"),
        ("run", '[mqtt]\nname = ""', "1 to 60"),
    ],
)
def test_refusals(geodaq, tmp_path, monkeypatch, command, settings, words):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it tried to bind"))
    (tmp_path / "s.toml").write_text(settings)
    result = geodaq(command, "s.toml", "--headless", "--duration", 0.1)
    assert result.returncode == 1 and words in result.stderr and result.stderr.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_the_base_says_what_a_rover_needs(geodaq, tmp_path):
    (tmp_path / "s.toml").write_text(BASE + '[mqtt]\nport = 0\nname = "hill"\npassword = "secret"')
    result = geodaq("base", "s.toml", "--headless", "--duration", 0.1)
    told = tomllib.loads(re.search(r"\[base\].*?password.*?\n", result.stderr, re.DOTALL)[0])
    assert told["base"] == {"driver": "mqtt"} and told["mqtt"]["base"] == "hill"
    assert told["mqtt"]["port"] > 0 and "secret" not in result.stderr
    assert (tmp_path / "survey-base.geodaq").exists()


def test_a_hub_a_base_and_a_rover_in_the_simulators_field(geodaq_command, tmp_path):
    def start(command, name, tables):
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(tables))
        words = [*geodaq_command, command, f"{name}.toml", "--headless", "--out", name]
        started.append(subprocess.Popen(words, cwd=tmp_path, **pipes))
        return started[-1]

    def read_until(process, words):
        assert any(words in line for line in process.stderr)

    pipes = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    started, port = [], free_port()
    mqtt = {"host": "127.0.0.1", "port": port}
    try:
        read_until(hub := start("hub", "crews", {"mqtt": {"port": port}}), "Connected")
        with simulating(["geometrics", "--duration", "40"], tmp_path) as simulator:
            tables = tomllib.loads(simulator.settings_path.read_text())
            base = start(
                "base", "b", {key: tables[key] for key in ("clock", "base")} | {"mqtt": mqtt}
            )
            rover = start("run", "r", tables | {"base": {"driver": "mqtt"}, "mqtt": mqtt})
            assert "finished\n" in simulator._process.stdout
            read_until(rover, "Magnetometer silent")
            for process in (rover, base, hub):
                process.terminate()
                process.communicate()
                assert process.returncode == 0
    finally:
        for process in started:
            with process:
                process.kill()
    with Survey(tmp_path / "r") as survey:
        mag, errors = survey.mag(), compare(survey, simulator.truth_path)
    assert len(mag) > 350 and not (mag.flags & (Flag.PROVISIONAL | Flag.BASE_GAP)).any()
    assert errors.recorded == errors.sent and rms(errors.field_nt) < 0.3
    copies = sorted((tmp_path / "crews").iterdir(), key=lambda path: path.name[:5] != "base-")
    assert [differences(copy, tmp_path / n) for copy, n in zip(copies, "br", strict=True)] == [
        {},
        {},
    ]

"""Who may reach a broker: the embedded one, and Mosquitto with a password and TLS."""

import asyncio
import json
import socket
import subprocess

import aiomqtt
import pytest

from config.errors import InputError
from config.network import MqttSettings
from daq.network.broker import MAX_PACKET_BYTES, embedded_broker
from tests.daq.network.rig import PATIENCE_S, Mosquitto, until

PASSWORD = "correct hörse"


@pytest.mark.parametrize("listen", ["0.0.0.0", "::", "192.0.2.1"])
@pytest.mark.parametrize("password", [None, "short"])
def test_no_broker_opens_to_the_network_without_a_password(listen, password, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it tried to bind"))
    settings = MqttSettings(listen=listen, password=password)
    with pytest.raises(InputError, match="give it a password of 8"), embedded_broker(settings):
        pass


def test_another_brokers_lack_of_a_password_is_noticed():
    hosts = ("localhost", "127.0.0.2", "::1", "192.0.2.1", "broker.example")
    assert [MqttSettings(host=host).is_open_to_all for host in hosts] == [False] * 3 + [True] * 2
    assert not MqttSettings(host="192.0.2.1", password=PASSWORD).is_open_to_all


def test_a_port_that_is_taken(mqtt):
    taken = MqttSettings(port=mqtt.port)
    with pytest.raises(InputError, match="already in use"), embedded_broker(taken):
        pass


def outcomes(field, trials):
    """Return, for each of the settings, "" if a crew connects with them and otherwise why not."""
    reasons = []

    async def story():
        for number, settings in enumerate(trials):
            vitals = (await field.start(f"crew{number}", mqtt=settings)).status.vitals
            await until(lambda vitals=vitals: "broker" in vitals)
            reasons.append(vitals["broker"].reason)

    field.run(story)
    return reasons


def test_the_embedded_broker_takes_only_its_password(field):
    with embedded_broker(MqttSettings(port=0, password=PASSWORD)) as good:
        wrong = ({"password": None}, {"password": PASSWORD + "x"}, {"username": "other"})
        reasons = outcomes(field, [good, *(good.model_copy(update=keys) for keys in wrong)])
    assert reasons[0] == ""
    assert all(reason.endswith("refuses the username or password") for reason in reasons[1:])
    assert b"correct h" not in field.path("crew0").read_bytes()


def test_mosquitto_with_a_password_and_tls(field, program, tmp_path):
    passwords, key, certificate = (tmp_path / name for name in ("passwords", "key", "broker.crt"))
    making = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=broker"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *making.split(), *files], check=True, capture_output=True)
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", passwords, "geodaq", PASSWORD], check=True
    )
    lines = f"password_file {passwords}", f"keyfile {key}", f"certfile {certificate}"
    with Mosquitto(program("mosquitto"), tmp_path, "allow_anonymous false", *lines) as broker:
        good = MqttSettings(
            host="127.0.0.1",
            port=broker.port,
            password=PASSWORD,
            tls=True,
            ca_file=str(certificate),
        )
        wrong = ({"password": None}, {"ca_file": None})
        reasons = outcomes(field, [good, *(good.model_copy(update=keys) for keys in wrong)])
    assert reasons[0] == ""
    assert "refuses the username or password" in reasons[1]
    assert "is not trusted (self" in reasons[2]


def test_a_link_that_falls_silent_gives_its_last_will(mqtt):
    def text(data):
        return len(data).to_bytes(2) + data

    async def story():
        async with aiomqtt.Client(*mqtt.address) as listener, asyncio.timeout(PATIENCE_S):
            await listener.subscribe("will")
            # A CONNECT with a clean session, a will and a keep-alive of 1 s; then nothing.
            body = text(b"MQTT") + b"\x04\x06\x00\x01" + text(b"id") + text(b"will") + text(b"gone")
            with socket.create_connection(mqtt.address) as silent:
                silent.sendall(bytes([0x10, len(body)]) + body)
                return (await anext(listener.messages)).payload

    assert asyncio.run(story()) == b"gone"


def test_messages_sent_just_before_leaving_arrive(mqtt):
    async def story():
        async with aiomqtt.Client(*mqtt.address) as listener, asyncio.timeout(PATIENCE_S):
            await listener.subscribe("#")
            async with aiomqtt.Client(*mqtt.address) as sender:
                for word in (b"last", b"words"):
                    await sender.publish("status", word)
            return [(await anext(listener.messages)).payload for _ in range(2)]

    assert asyncio.run(story()) == [b"last", b"words"]


def test_an_oversized_packet_ends_only_its_senders_connection(mqtt):
    async def story():
        async with aiomqtt.Client(*mqtt.address) as listener, asyncio.timeout(PATIENCE_S):
            await listener.subscribe("#")
            will = aiomqtt.Will("will", b"cut off")
            sender = aiomqtt.Client(*mqtt.address, will=will, timeout=1)
            with pytest.raises(aiomqtt.MqttError):
                async with sender:
                    await sender.publish("big", bytes(MAX_PACKET_BYTES + 100), qos=1)
            return (await anext(listener.messages)).payload

    assert asyncio.run(story()) == b"cut off"


def test_a_killed_crew_leaves_its_last_will(mqtt, tmp_path, geodaq_command):
    (tmp_path / "crew.toml").write_text(f'[mqtt]\nport = {mqtt.port}\nname = "north"\n')

    async def story(crew):
        async with aiomqtt.Client(*mqtt.address) as listener, asyncio.timeout(PATIENCE_S):
            await listener.subscribe("geodaq/v1/default/north/status")
            first = json.loads((await anext(listener.messages)).payload)
            crew.kill()
            while (last := json.loads((await anext(listener.messages)).payload))["online"]:
                pass
            return first, last

    command = [*geodaq_command, "run", "crew.toml", "--headless"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as crew:
        try:
            first, last = asyncio.run(story(crew))
        finally:
            crew.kill()
    assert first["online"] and first["status"]["state"] and last["file"] == first["file"]

import pytest

from config.network import MqttSettings
from daq.network.broker import embedded_broker
from tests.daq.network.rig import Field


@pytest.fixture
def field(tmp_path, monkeypatch):
    return Field(tmp_path, monkeypatch)


@pytest.fixture
def mqtt():
    """The settings that reach an embedded broker on loopback."""
    with embedded_broker(MqttSettings(port=0)) as settings:
        yield settings

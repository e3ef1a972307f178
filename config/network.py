"""The settings of the MQTT link."""

from config.table import Table


class MqttSettings(Table):
    """The `[mqtt]` table."""

"""MQTT: the distant base, what stations publish, the hub and the embedded broker."""

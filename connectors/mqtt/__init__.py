"""MQTT in and out, and the embedded broker."""

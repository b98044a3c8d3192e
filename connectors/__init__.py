"""The outside world in the terms of the twin: MQTT, telemetry formats, timetables and maps."""

"""The agents under telemetry, live or replayed."""

"""One decoder for each telemetry format. Each has `recognises(document)` and `read(document, reading)`."""

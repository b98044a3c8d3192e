"""The orchestrator, its pods and its autoscaler."""

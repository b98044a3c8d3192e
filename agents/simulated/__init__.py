"""The agents under random and injected failures."""

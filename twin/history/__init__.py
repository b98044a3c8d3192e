"""The mathematics of a record: its spans, figures and incidents, and what a what-if changes."""

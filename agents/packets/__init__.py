"""Packets: a compiled kernel, and the driver that runs it between the decisions of the agents."""

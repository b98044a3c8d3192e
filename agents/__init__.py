"""What the network does: Mesa agents on a SimPy clock, and the packet kernel."""

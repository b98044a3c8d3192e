"""Packet traffic without simulation: rates, paths and queueing formulas."""

"""Failures that are not independent. docs/dependent.md gives the rules, and docs/analysis.md the method.

`fault_tree` says when each function is down, in terms of `events` that are independent. `crews` gives the
queue for repairs. `equipment` turns the tree into a circuit.
"""

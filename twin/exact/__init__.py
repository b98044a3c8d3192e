"""Exact analysis. docs/analysis.md gives the method.

`model` turns a topology into a `circuit`, by way of decision `diagrams`, and `solution` evaluates it.
`markov` solves chains.
"""

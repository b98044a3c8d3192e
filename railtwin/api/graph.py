"""`graph`: a scenario's dependency graph or transport graph, as GraphML."""

import os
from pathlib import Path

import networkx as nx

from railtwin.reports.saving import save
from railtwin.scenarios import ScenarioSource, load
from twin.errors import InputError


def graph(
    scenario: ScenarioSource, output: str | os.PathLike[str] | None = None, *, transport: bool = False
) -> nx.Graph:
    """The dependency graph of a scenario, or its transport graph.

    >>> import networkx as nx, railtwin
    >>> sorted(nx.descendants(railtwin.graph("reference-line"), "du-5/server-1"))
    ['du-5', 'site-5']

    Args:
        scenario: A file, the name of an example, or a loaded scenario.
        output: A `.graphml` file to write it to.
        transport: Gives the sites, hubs and links of the backhaul, in the form that `backhaul.links` reads.
    """
    scenario = load(scenario)
    scenario.require_network("graph")
    chosen = scenario.transport if transport else scenario.graph
    if output is not None:
        if Path(output).suffix.lower() not in (".graphml", ".xml") and not Path(output).is_char_device():
            raise InputError('a graph is written as GraphML. End the name with ".graphml".', str(output))
        # GraphML has an id for each edge, which networkx would otherwise fill with numbers that repeat.
        lines = nx.generate_graphml(chosen, named_key_ids=True, edge_id_from_attribute="id")
        save(output, "\n".join(["<?xml version='1.0' encoding='utf-8'?>", *lines, ""]), scenario)
    return chosen

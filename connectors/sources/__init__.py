"""The sources of telemetry that a live twin reads by itself: a URL, Kubernetes, or another's broker."""

import threading

from connectors.sources.kubernetes import watches
from connectors.sources.mqtt import BrokerSource
from connectors.sources.pods import Roster
from connectors.sources.poll import AlertLists, PolledSource
from connectors.sources.source import TelemetrySource
from twin.errors import ScenarioError
from twin.scenario import Scenario
from twin.schema.remotes import names_of


def make_sources(scenario: Scenario, stopping: threading.Event) -> list[TelemetrySource]:
    """The sources of a scenario, with their credentials read and checked. Nothing is called yet."""
    specs, found = scenario.spec.telemetry.sources, list[TelemetrySource]()
    roster, alert_lists = Roster(scenario), AlertLists()
    for index, (spec, name) in enumerate(zip(specs, names_of(specs), strict=True)):
        with scenario.document.locating():
            try:
                if spec.kubernetes:
                    found += watches(name, spec.kubernetes, spec.timeout, scenario, roster)
                elif spec.poll:
                    found.append(PolledSource(name, spec, scenario, alert_lists))
                else:
                    found.append(BrokerSource(name, spec, stopping))
            except ScenarioError as error:
                raise ScenarioError(error.problem, ("telemetry", "sources", index, *error.path)) from None
    return found

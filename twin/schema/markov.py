"""Scenario keys for a continuous-time Markov chain."""

from typing import Any

from pydantic import Field

from twin.schema.base import Section


class MarkovSpec(Section):
    """States, and the rates of the transitions between them."""

    time_unit: str = "h"
    parameters: dict[str, Any] = Field(default_factory=dict)
    start: str
    down: list[str] | None = None
    rewards: dict[str, Any] | None = None
    transitions: list[tuple[str, str, Any]]

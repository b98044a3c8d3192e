"""Results that hold instants. These are in UTC, and people are shown them in local time."""

import re
from dataclasses import replace
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import PrivateAttr

from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Note, Table
from twin.errors import InputError
from twin.parsing.times import show_time

# One in quotes, or in a flag or a change such as `du-5@TIME`, is there to be copied as it stands.
_INSTANT = re.compile(r"""(--[a-z]+ )?(?<![\w@="'])\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?Z""")


class Dated(Presented):
    """A result with instants in it. A subclass gives `_blocks`, and may leave them there as its JSON has."""

    _zone: str = PrivateAttr("UTC")

    def _in_zone(self, zone: ZoneInfo) -> Self:
        """Sets the railway's time zone, for a result that keeps no scenario."""
        self._zone = zone.key
        return self

    @property
    def _timezone(self) -> ZoneInfo:
        return self._scenario.timezone if self._scenario else ZoneInfo(self._zone)

    def blocks(self) -> list[Block]:
        return _in_local_time(self._blocks(), self._timezone)

    def _blocks(self) -> list[Block]:
        raise NotImplementedError


def _in_local_time(blocks: list[Block], zone: ZoneInfo) -> list[Block]:
    """The blocks, with each instant in their text as `show_time` gives it."""

    def shown(match: re.Match[str]) -> str:
        try:
            return match[0] if match[1] else show_time(match[0], zone)
        except (InputError, OverflowError):  # a sender's text that only looks like a time
            return match[0]

    def local(text: str) -> str:
        return _INSTANT.sub(shown, text)

    def converted(block: Block) -> Block:
        if isinstance(block, Note):
            return replace(block, text=local(block.text))
        if isinstance(block, Table):
            return replace(
                block, title=local(block.title), rows=[list(map(local, row)) for row in block.rows]
            )
        return block

    return blocks if zone.key == "UTC" else list(map(converted, blocks))

"""The result of `publish`."""

from typing import Any

from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Note
from twin.parsing.notes import counted
from twin.results import Method, Result


class PublishResult(Result, Presented):
    """The result of `publish`: the messages that the broker has acknowledged."""

    method: Method = "observed"
    broker: str
    topic: str
    messages: int

    def blocks(self) -> list[Block]:
        return [Note(f"Sent {counted(self.messages, 'message')} to {self.topic} at {self.broker}.")]

    def rows(self) -> list[dict[str, Any]]:
        return [self.model_dump(include={"broker", "topic", "messages"})]

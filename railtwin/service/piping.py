"""Telemetry from a stream that is still being written, such as standard input."""

import io
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import IO, cast

from connectors.formats.gtfs_realtime import split_feeds
from connectors.messages import PROTOBUF, split_messages
from storage.log import Message
from twin.errors import InputError

_BATCH, _BATCH_BYTES = 1_000, 8_000_000
_RETRY = 0.5
_CHUNK = 1 << 18


class Pipe:
    """Stores the messages of a stream in batches.

    It stops reading while a full batch is waiting, so a fast writer waits and memory stays bounded.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        # A thread that is blocked in a buffered read holds a lock, for which Python would wait at exit.
        self.stream = cast(IO[bytes], stream.raw) if isinstance(stream, io.BufferedReader) else stream
        self._batch: list[Message] = []
        self._bytes = 0
        self._ending: str | None = None
        self._changed = threading.Condition()

    def run(
        self,
        store: Callable[[Sequence[Message]], bool],
        stopping: threading.Event,
        say: Callable[[str], object],
    ) -> None:
        """Stores messages until the stream ends, which it says, or `stopping` is set."""
        threading.Thread(target=self._read, name="reader", daemon=True).start()
        while True:
            last = stopping.is_set()
            with self._changed:
                self._changed.wait_for(lambda: self._batch or self._ending, 0.1)
                batch, self._batch, self._bytes, ending = self._batch, [], 0, self._ending
                self._changed.notify()
            while batch and not store(batch):
                if stopping.wait(_RETRY):
                    say(f"{len(batch):,} messages from standard input could not be stored. Send them again.")
                    return
            if ending:
                say(ending)
            if ending or last:
                return

    def _read(self) -> None:
        ending = "Standard input has ended. The twin goes on."
        try:
            for payload in _payloads(self.stream):
                with self._changed:
                    self._batch.append(Message(payload, "stdin", time.time()))
                    self._bytes += len(payload)
                    self._changed.notify()
                    self._changed.wait_for(lambda: len(self._batch) < _BATCH and self._bytes < _BATCH_BYTES)
        except OSError as error:
            ending = f"Standard input cannot be read ({error.strerror}). The twin goes on."
        except InputError as error:
            ending = f"Standard input is no longer read: {error}. The twin goes on."
        with self._changed:
            self._ending = ending
            self._changed.notify()


def _payloads(stream: IO[bytes]) -> Iterator[bytes]:
    chunks, head = iter(lambda: stream.read(_CHUNK), b""), b""
    while len(head) < 5 and (chunk := next(chunks, b"")):
        head += chunk
    whole = chain([head], chunks)
    if PROTOBUF.match(head):
        return split_feeds(whole)
    again = SimpleNamespace(read=lambda _: next(whole, b""))
    return (message.payload for message in split_messages(cast(IO[bytes], again)))

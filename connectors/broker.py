"""The embedded broker: amqtt on a thread of its own, for this machine only. It keeps nothing on disk."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker as Amqtt

from connectors.mqtt import Broker

HOST = "127.0.0.1"
_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}

logging.getLogger("amqtt").addHandler(
    logging.NullHandler()
)  # it logs a traceback for each client that leaves


class EmbeddedBroker:
    """Listens on `port`, or on a free one if that is taken.

    While `holds(client id)` is true, nothing is read from that client. That is the back-pressure which amqtt
    lacks: it would acknowledge every message at once, and keep them all in memory.
    """

    def __init__(self, port: int = 1883, holds: Callable[[str], bool] = lambda id: False) -> None:
        self.holds = holds
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError:
            self._socket = socket.create_server((HOST, 0))
        self.address = Broker(HOST, self._socket.getsockname()[1])
        self._ready = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="broker", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        while not self._ready.wait(0.1):
            if not self._thread.is_alive():
                raise ConnectionError("The embedded broker did not start. Name another with --broker.")
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join(10)

    async def _serve(self) -> None:
        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        self._loop.set_exception_handler(lambda loop, context: None)  # clients that vanish in mid-packet
        broker, clients = _Amqtt(_CONFIG), set[asyncio.StreamWriter]()

        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            clients.add(writer)
            try:
                paced = _PacedReader(reader, self.holds)
                await broker.external_connected(paced, StreamWriterAdapter(writer), "default")
            finally:
                clients.discard(writer)
                writer.close()

        await broker.start()
        server = await asyncio.start_server(serve, sock=self._socket)
        self._ready.set()
        await self._stopping.wait()
        server.close()
        for writer in list(clients):
            writer.transport.abort()
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 2)


class _Amqtt(Amqtt):
    async def _handle_client_session(self, reader: Any, writer: Any, session: Any, *others: Any) -> None:  # type: ignore[override]
        reader.session = session
        await super()._handle_client_session(reader, writer, session, *others)


class _PacedReader(StreamReaderAdapter):
    """Reads a client's next packet only when its last message has been passed on.

    amqtt otherwise lets a disconnection overtake the messages before it, and drops them, acknowledged or not.
    """

    def __init__(self, reader: asyncio.StreamReader, holds: Callable[[str], bool]) -> None:
        super().__init__(reader)
        self.holds = holds
        self.session: Any = None

    async def read(self, n: int = -1) -> bytes:
        if session := self.session:
            await asyncio.sleep(0)
            while session.delivered_message_queue.qsize():
                await asyncio.sleep(0)
            while self.holds(session.client_id):
                await asyncio.sleep(0.005)
        return await super().read(n)

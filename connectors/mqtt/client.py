"""A broker's address, its credentials, and connecting to it."""

import os
import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from twin.errors import InputError
from twin.parsing.paths import suggest_path

KEEPALIVE = 30
PATIENCE = 30.0  # seconds to wait for a broker that does not answer
USUAL_PORT = 1883
_PORTS = {"mqtt": USUAL_PORT, "mqtts": 8883, "ws": 80, "wss": 443}
_MQTT5_PATIENCE = 5.0
_OLD_BROKER = 132  # "Unsupported protocol version"
LOGIN = "RAILTWIN_MQTT_USERNAME and RAILTWIN_MQTT_PASSWORD"

AnyClient = TypeVar("AnyClient", bound=Client)
Done = Callable[[str | None], object]
"""Hears that the broker has taken a message or, given the reason, that it has refused it."""


class Received(NamedTuple):
    topic: str
    payload: bytes
    received: float


@dataclass(frozen=True)
class Broker:
    """A broker's address. It holds no secret, so it may be printed."""

    host: str
    port: int
    tls: bool = False
    path: str | None = None
    """Set for one that is reached by WebSockets."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = "mqtt" if self.path is None else "ws"
        return f"{scheme}{'s' * self.tls}://{host}:{self.port}{self.path or ''}"


def parse_broker(url: str, flag: str = "--broker") -> Broker:
    """Reads an `mqtt`, `mqtts`, `ws` or `wss` URL, or a bare `HOST:PORT`. No error repeats a password."""
    if "@" in url:
        raise InputError(f"holds credentials, which other users could see. Set {LOGIN} instead.", flag)
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        path = parts.path if parts.scheme in ("ws", "wss") else None
        if (
            parts.hostname
            and parts.scheme in _PORTS
            and (path or not parts.path.strip("/"))
            and not parts.query
        ):
            parts.hostname.encode("idna")
            return Broker(
                parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme in ("mqtts", "wss"), path
            )
    except ValueError:
        pass
    forms = '"mqtt://HOST:PORT", "mqtts://HOST:PORT" for TLS, or "wss://HOST/PATH" for WebSockets'
    raise InputError(f"is not a broker. Write {forms}.", flag)


def secure(client: Client, broker: Broker) -> None:
    """Gives a client the credentials and certificates that the environment names."""
    if username := os.environ.get("RAILTWIN_MQTT_USERNAME"):
        client.username_pw_set(username, os.environ.get("RAILTWIN_MQTT_PASSWORD"))
    if broker.tls:
        client.tls_set_context(_tls_context())


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho would leave it open
            raise


def _tls_context() -> ssl.SSLContext:
    place = "RAILTWIN_MQTT_CA"
    try:
        context = ssl.create_default_context(cafile=os.environ.get(place) or None)
        if certificate := os.environ.get(place := "RAILTWIN_MQTT_CERT"):
            context.load_cert_chain(certificate, os.environ.get("RAILTWIN_MQTT_KEY") or None, password="")
    except OSError as error:
        fix = suggest_path(os.environ.get(place, ""), "Name a PEM file; a key must have no passphrase.")
        problem = f"cannot be loaded ({error.strerror}). {fix}"
        raise InputError(problem, place) from None
    context.sslsocket_class = _TlsSocket
    return context


def unreachable(broker: Broker, error: OSError) -> ConnectionError:
    if isinstance(error, ssl.SSLCertVerificationError):
        fix = "Check the host name, or set RAILTWIN_MQTT_CA to its authority's certificate."
        return ConnectionError(f"{broker}: its certificate is not trusted ({error.verify_message}). {fix}")
    fix = "Check that the broker is running, and the address."
    return ConnectionError(f"{broker} cannot be reached ({error.strerror or error}). {fix}")


def refused(broker: Broker, reason: ReasonCode) -> ConnectionError:
    return ConnectionError(f"{broker} refused the connection ({reason}). Check {LOGIN}.")


def unanswered(broker: Broker) -> ConnectionError:
    fix = f'Check the port, and whether it needs "mqtt{"s" * (not broker.tls)}://" or a client certificate.'
    return ConnectionError(f"{broker} did not answer as an MQTT broker. {fix}")


class Connection(Generic[AnyClient]):
    """One connection after another to a broker, by MQTT 5 if it can, and what the broker granted the last.

    Each has a new client of this `kind`, for `prepare` to set up. With the properties of a `session`, the
    broker keeps one.
    """

    def __init__(
        self,
        broker: Broker,
        id: str,
        kind: type[AnyClient],
        prepare: Callable[[Client], None],
        session: Mapping[str, int] | None = None,
        login: bool = True,
    ) -> None:
        self.broker, self._id, self._kind, self._prepare = broker, id, kind, prepare
        self._session, self._login = session, login
        self.client: AnyClient | None = None
        self.mqtt5, self.resumed, self.connected = True, False, False
        self.loss = ""
        """Why the last connection ended."""
        self._granted: Properties | None = None
        self._answer: ReasonCode | None = None

    def granted(self, name: str, default: int) -> int:
        """A property of the broker's CONNACK."""
        return getattr(self._granted, name, default)

    @property
    def qos(self) -> int:
        return min(self.granted("MaximumQoS", 1), 1)

    def open(self, exchange: Callable[[], None]) -> None:
        """Connects, calling `exchange` to read and write until the broker answers. Raises if it cannot."""
        for mqtt5 in (True, False):
            client = self._dial(mqtt5)
            deadline = time.monotonic() + (_MQTT5_PATIENCE if mqtt5 else PATIENCE)
            while self._answer is None and client.socket() and time.monotonic() < deadline:
                exchange()
            if self._answer is not None and not self._answer.is_failure:
                return
            self.close()
            # A broker without MQTT 5 says so, hangs up, or stays silent.
            if self._answer is not None and not (mqtt5 and self._answer.value == _OLD_BROKER):
                raise refused(self.broker, self._answer)
        raise unanswered(self.broker)

    def close(self) -> None:
        client, self.client, self.connected = self.client, None, False
        if client:
            client.on_disconnect = None
            client.disconnect()
            if connection := client.socket():
                connection.close()

    def _dial(self, mqtt5: bool) -> AnyClient:
        self.close()
        broker, made, options = self.broker, dict[str, Any](), dict[str, Any]()
        if mqtt5:
            made["protocol"] = MQTTProtocolVersion.MQTTv5
            options = {"clean_start": not self._session, "properties": Properties(PacketTypes.CONNECT)}
            for name, value in (self._session or {}).items():
                setattr(options["properties"], name, value)
        else:
            made["clean_session"] = not self._session
        made["transport"] = "tcp" if broker.path is None else "websockets"
        client = self._kind(CallbackAPIVersion.VERSION2, self._id, reconnect_on_failure=False, **made)
        if broker.path is not None:
            client.ws_set_options(broker.path or "/mqtt")
        if self._login:
            secure(client, broker)
        elif broker.tls:
            client.tls_set()
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        self._prepare(client)
        try:
            client.connect(broker.host, broker.port, KEEPALIVE, **options)
        except OSError as error:
            raise unreachable(broker, error) from None
        self.client, self._answer = client, None
        return client

    def _connected(self, client: Client, _: Any, flags: Any, reason: ReasonCode, granted: Any) -> None:
        self._answer = reason
        if not reason.is_failure:
            self.mqtt5 = client.protocol == MQTTProtocolVersion.MQTTv5
            self._granted, self.resumed, self.connected = granted, flags.session_present, True
            client._keepalive = self.granted("ServerKeepAlive", KEEPALIVE)  # paho does not heed it

    def _disconnected(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        told = flags.is_disconnect_packet_from_server and reason.is_failure
        self.loss = f"The connection to {self.broker} was lost{f' ({reason})' * told}."
        self.connected = False

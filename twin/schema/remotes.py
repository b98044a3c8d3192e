"""Scenario keys for the systems that a live twin calls: sources of telemetry, and receivers of alerts.

No message here repeats a value, since it might be a password.
"""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import AfterValidator, Field, model_validator

from twin.errors import InputError, ScenarioError
from twin.schema.base import Name, Period, Section, one_of

ALERT_LIST = "/api/v2/alerts"
# A scenario may name only such variables, so that one from elsewhere cannot send off PGPASSWORD.
VARIABLE = re.compile(r"RAILTWIN_SECRET(_\w+)?", re.ASCII)
_IN_VARIABLE = 'Put it in a variable such as RAILTWIN_SECRET_FEED, and name that under "secret".'
_CREDENTIAL = re.compile(r"token|secret|passw|(api|access|subscription).?key|^(key|sig|auth\w*|pass)$", re.I)


def check_url(url: str) -> str:
    """Insists on an `http` or `https` URL."""
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        valid = parts.scheme in ("http", "https") and host and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or " " in parts.netloc:
        raise InputError('is not a URL. Write "http://HOST:PORT/PATH" or "https://HOST/PATH".')
    return url


def _without_login(url: str) -> str:
    if "@" in url.partition("//")[2].partition("/")[0] or ("@" in url and "//" not in url):
        raise InputError(f'holds a password. {_IN_VARIABLE} Give the user under "username".')
    return url


def _address(url: str) -> str:
    if VARIABLE.fullmatch(url := url.strip()):
        return url
    for key, _ in parse_qsl(urlsplit(check_url(_without_login(url))).query):
        if _CREDENTIAL.search(key):
            raise InputError(f'holds a credential. {_IN_VARIABLE} Add "query: {key[:40]}".')
    return url


def _variable(name: str) -> str:
    if not VARIABLE.fullmatch(name):
        raise InputError(f"takes the name of a variable, and never the secret itself. {_IN_VARIABLE}")
    return name


Url = Annotated[str, AfterValidator(_address)]
_Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+$")]


class RemoteSpec(Section):
    """What sources and receivers share."""

    name: Name | None = None
    """By default, its host."""
    timeout: Period = 10.0
    """For each call."""
    secret: Annotated[str, AfterValidator(_variable)] | None = None
    """The environment variable, starting with `RAILTWIN_SECRET`, that holds its bearer token."""
    username: str | None = None
    """Sends the secret as this user's password, in this header, or as this parameter."""
    header: _Word | None = None
    """Sends the secret as this user's password, in this header, or as this parameter."""
    query: _Word | None = None
    """Sends the secret as this user's password, in this header, or as this parameter."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, dict | RemoteSpec):
            raise InputError('does not say what it is. Write a mapping, such as "{poll: URL}".')
        for key in value if isinstance(value, dict) else ():
            if _CREDENTIAL.search(key) and key.lower() != "secret":
                raise ScenarioError(f"does not belong in a scenario. {_IN_VARIABLE}", (key,))
        return value

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.username or self.header or self.query:
            one_of(self, "username", "header", "query")
            if not self.secret:
                raise InputError(f"says how to send a secret, but has none. {_IN_VARIABLE}")
        return self


class KubernetesSpec(Section):
    """The pods and nodes to watch. The server and the credentials come from the kubeconfig."""

    namespaces: list[Annotated[str, Field(pattern=r"^[a-z0-9]([a-z0-9-]*[a-z0-9])?$")]] | None = Field(
        None, min_length=1
    )
    """By default, all."""
    context: str | None = None
    """By default, the kubeconfig's current one."""
    nodes: bool | None = None
    """Whether to watch nodes; by default, if a name maps to one."""


class SourceSpec(RemoteSpec):
    """A source of telemetry that `railtwin live` reads by itself."""

    poll: Url | None = None
    """A URL, or a variable that holds one."""
    every: Period = 10.0
    """The time between polls."""
    kubernetes: KubernetesSpec | None = None
    """Pods and nodes to watch."""
    mqtt: Annotated[str, AfterValidator(_without_login)] | None = None
    """A broker that is only read, such as `wss://HOST/mqtt`."""
    topics: list[str] | None = Field(None, min_length=1)
    """That broker's."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "poll", "kubernetes", "mqtt")
        kind = "poll" if self.poll else "kubernetes" if self.kubernetes else "mqtt"
        own = {"poll": "every secret username header query", "mqtt": "topics secret username"}
        for key in sorted(self.model_fields_set - {kind, "name", "timeout", *own.get(kind, "").split()}):
            raise ScenarioError(f'does not apply to "{kind}". Remove it.', (key,))
        if kind == "mqtt" and not self.topics:
            raise InputError('has nothing to read. Add "topics", such as "[train-locations/#]".')
        if kind == "mqtt" and self.secret and not self.username:
            raise InputError('has a password but no user. Add "username".')
        if self.every < 0.1:
            raise ScenarioError('is too often. Give "100 ms" or more.', ("every",))
        return self


class ReceiverSpec(RemoteSpec):
    """Where `railtwin live` sends its alerts. Each address is a URL, or a variable that holds one."""

    webhook: Url | None = None
    """A URL, or a variable that holds one."""
    alertmanager: Url | None = None
    """A URL, or a variable that holds one."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "webhook", "alertmanager")
        return self


def names_of(remotes: Sequence[RemoteSpec]) -> list[str]:
    """The name of each: its own, or else its host, with a number if that is taken."""
    taken, names = {remote.name for remote in remotes}, list[str]()
    for index, remote in enumerate(remotes):
        if remote.name in names:
            raise ScenarioError("is taken. Choose another.", (index, "name"))
        name = stem = remote.name or _usual_name(remote)
        number = 1
        while not remote.name and (name in taken or name in names):
            name = f"{stem}-{(number := number + 1)}"
        names.append(name)
    return names


def _usual_name(remote: RemoteSpec) -> str:
    if cluster := getattr(remote, "kubernetes", None):
        return (cluster.context or "kubernetes")[-200:]
    url = next(
        filter(None, (getattr(remote, k, "") for k in ("poll", "mqtt", "webhook", "alertmanager"))), ""
    )
    return re.split("[/?#]", url.strip().split("://", 1)[-1])[0][:200]


def distinct(remotes: list[Any]) -> list[Any]:
    names_of(remotes)
    return remotes

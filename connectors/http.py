"""HTTP with other systems: credentials from the environment, time-outs, and limits on size."""

import asyncio
import base64
import ipaddress
import os
import ssl
import zlib
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import cache
from typing import Any
from urllib.parse import quote
from urllib.request import getproxies, proxy_bypass

import httpx

from connectors.health import CallFailed
from connectors.messages import MESSAGE_BYTES
from twin.errors import InputError, ScenarioError
from twin.parsing.units import HOUR, show_duration
from twin.schema.remotes import VARIABLE, RemoteSpec, check_url

TOO_LARGE = f"is larger than the limit of {MESSAGE_BYTES / 1e6:g} MB"
_REDIRECTS = 5


class BodyTooLarge(InputError):
    """A body that unpacks to more than a message may hold."""


class Refusal(CallFailed):
    """An answer whose status is not success."""

    def __init__(self, response: httpx.Response, fix: str) -> None:
        self.status = status = response.status_code
        wait = response.headers.get("retry-after", "")
        asked = min(float(wait), HOUR) if wait.isascii() and wait.isdigit() else 0.0
        answer = f"{status} {httpx.codes.get_reason_phrase(status)}".strip()
        super().__init__(f"It answers {answer}. {fix}", asked)


def gunzip(packed: bytes) -> bytes:
    """Unpacks gzip, but never more than a message may hold."""
    body, members = bytearray(), 0
    while packed:
        unpacker, members = zlib.decompressobj(zlib.MAX_WBITS | 16), members + 1
        with suppress(zlib.error):
            body += unpacker.decompress(packed, MESSAGE_BYTES + 1 - len(body))
        if len(body) > MESSAGE_BYTES or members > 1000:
            raise BodyTooLarge(f"Unpacked, the body {TOO_LARGE}. Send it in parts.")
        if not unpacker.eof:
            raise InputError("The body is not gzip, or is cut short. Check its Content-Encoding.")
        packed = unpacker.unused_data.lstrip(b"\0")
    return bytes(body)


def secret_in(variable: str, key: str = "secret") -> str:
    """The value of the variable that a scenario names under `key`."""
    if not (value := os.environ.get(variable, "").strip()):
        raise ScenarioError(f"{variable} is not set. Set it in the twin's environment.", (key,))
    if not value.isprintable():
        raise ScenarioError(f"{variable} holds a line break or a control code. Remove it.", (key,))
    return value


def basic(username: str, password: str) -> str:
    return f"Basic {base64.b64encode(f'{username}:{password}'.encode()).decode()}"


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()


class Endpoint:
    """A URL and its credentials. Neither is ever part of a message.

    It uses httpx's transport and not its client, which logs each URL and follows redirects by its own rules.
    """

    def __init__(
        self, url: str, timeout: float, tls: ssl.SSLContext | None = None, proxy: str | None = None
    ) -> None:
        self.url, self.timeout, self._tls, self._proxy = httpx.URL(url), timeout, tls, proxy
        self.headers: dict[str, str] = {}
        self.server_name: str | None = None
        """The name in the server's certificate, if that is not the URL's host."""
        self.denied = 'Check "secret", and how it is sent.'
        """What to do about 401 and 403."""
        self._query: dict[str, str] = {}
        self._secrets: list[str] = []

    @classmethod
    def of(cls, spec: RemoteSpec, key: str) -> "Endpoint":
        """The URL under `key`, with the credentials that the environment holds for it."""
        url = getattr(spec, key)
        try:
            found = cls(check_url(secret_in(url, key)) if VARIABLE.fullmatch(url) else url, spec.timeout)
        except ScenarioError:
            raise
        except (InputError, httpx.InvalidURL):
            raise ScenarioError('is not a URL. Write "https://HOST/PATH".', (key,)) from None
        if VARIABLE.fullmatch(url):
            found._secrets += [v for k, v in found.url.params.items() if "key" in k.lower() or "token" in k]
        if found.url.userinfo:
            found.headers["Authorization"] = basic(found.url.username, found.url.password)
            found._secrets.append(found.url.password)
        if spec.secret:
            secret = secret_in(spec.secret)
            if spec.query:
                found._query[spec.query] = secret
            else:
                usual = basic(spec.username, secret) if spec.username else f"Bearer {secret}"
                found.headers[spec.header or "Authorization"] = secret if spec.header else usual
            found._secrets += [
                secret,
                quote(secret, safe=""),
                *(h.split()[-1] for h in found.headers.values()),
            ]
        return found

    async def get(self, url: httpx.URL | None = None, follow: bool = False) -> bytes:
        """The whole answer, within the time-out. A redirect is followed only without the credentials."""
        url, redirects = url or self.url, 0
        with self._explained():
            async with asyncio.timeout(self.timeout):
                while True:
                    async with self._exchange("GET", url, trusted=not redirects) as response:
                        if not (follow and response.has_redirect_location):
                            self._check(response, bool(redirects))
                            return self._hidden(await _whole(response))
                    url, redirects = self._redirected(url, response, redirects), redirects + 1

    async def post(self, document: bytes, url: httpx.URL | None = None) -> None:
        with self._explained():
            async with (
                asyncio.timeout(self.timeout),
                self._exchange("POST", url or self.url, document) as done,
            ):
                self._check(done)

    @asynccontextmanager
    async def stream(self, url: httpx.URL, silence: float) -> AsyncIterator[AsyncIterator[bytes]]:
        """The chunks of an answer that has no set end, and may pause for `silence` seconds."""
        with self._explained():
            async with (
                asyncio.timeout(self.timeout) as deadline,
                self._exchange("GET", url, silence=silence + self.timeout) as response,
            ):
                self._check(response)
                deadline.reschedule(None)
                yield response.aiter_raw()

    @asynccontextmanager
    async def _exchange(
        self,
        method: str,
        url: httpx.URL,
        body: bytes | None = None,
        trusted: bool = True,
        silence: float | None = None,
    ) -> AsyncIterator[httpx.Response]:
        headers = {"User-Agent": "railtwin", "Accept": "*/*"}
        headers["Accept-Encoding"] = "identity" if silence else "gzip"
        headers |= {"Content-Type": "application/json"} if body else {}
        if trusted:
            headers, url = headers | self.headers, url.copy_merge_params(self._query) if self._query else url
        options: dict[str, Any] = {"timeout": {"read": silence}, "sni_hostname": self.server_name}
        encoded = {key.encode(): value.encode() for key, value in headers.items()}
        request = httpx.Request(method, url, headers=encoded, content=body, extensions=options)
        proxy = self._proxy or _proxy_for(url)
        async with httpx.AsyncHTTPTransport(self._tls or _system_trust(), proxy=proxy) as transport:
            response = await transport.handle_async_request(request)
            try:
                yield response
            finally:
                await response.aclose()

    def _redirected(self, url: httpx.URL, response: httpx.Response, earlier: int) -> httpx.URL:
        target = url.join(response.headers["location"])
        if earlier >= _REDIRECTS or target.scheme not in ("https", url.scheme):
            raise CallFailed("It redirects in a loop, or away from TLS. Give the URL that has the data.")
        for key, value in target.params.multi_items():
            if key in self._query or value in self._secrets:
                target = target.copy_remove_param(key)
        return target

    def _check(self, response: httpx.Response, redirected: bool = False) -> None:
        if response.is_success:
            return
        fix = "Check the server." if response.is_server_error else "Check the URL."
        if response.is_redirect or (redirected and self._secrets):
            fix = "It redirects, and credentials are not passed on. Give the URL that it redirects to."
        elif response.status_code in (401, 403):
            fix = self.denied
        elif response.status_code == 429:
            fix = "It is being called too often."
        raise Refusal(response, fix)

    def _hidden(self, body: bytes) -> bytes:
        """An answer without the secrets that it repeats. Its length is kept, as protobuf needs."""
        for secret in (secret.encode() for secret in self._secrets if len(secret) >= 8):
            body = body.replace(secret, b"*" * len(secret))
        return body

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turns httpx's errors into `CallFailed`, without their own text, which may quote the request."""
        try:
            yield
        except (TimeoutError, httpx.TimeoutException):
            wait = show_duration(self.timeout)
            raise CallFailed(f'It did not answer within {wait}. Check it, or raise "timeout".') from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            raise CallFailed(_cause(error)) from None


async def _whole(response: httpx.Response) -> bytes:
    body = bytearray()
    try:
        async for chunk in response.aiter_raw():
            body += chunk
            if len(body) > MESSAGE_BYTES:
                raise BodyTooLarge("")
        packed = "gzip" in response.headers.get("content-encoding", "").lower() or body[:2] == b"\x1f\x8b"
        return await asyncio.to_thread(gunzip, bytes(body)) if packed else bytes(body)
    except BodyTooLarge:
        raise CallFailed(f"Its answer {TOO_LARGE}. Ask for less.") from None
    except InputError as error:
        raise CallFailed(error.problem) from None


def _proxy_for(url: httpx.URL) -> str | None:
    """The environment's proxy, which cannot reach this machine's own addresses."""
    with suppress(ValueError):
        if url.host == "localhost" or ipaddress.ip_address(url.host).is_loopback:
            return None
    proxies: Mapping[str, str] = {} if proxy_bypass(url.host) else getproxies()
    proxy = proxies.get(url.scheme)
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy


def _cause(error: BaseException) -> str:
    chain, reason = [error], ""
    while (inner := chain[-1].__cause__ or chain[-1].__context__) and inner not in chain:
        chain.append(inner)
    for item in chain:
        if isinstance(item, ssl.SSLCertVerificationError):
            fix = "Check the host name, or name its authority in SSL_CERT_FILE or the kubeconfig."
            return f"Its certificate is not trusted ({item.verify_message}). {fix}"
        if isinstance(item, ssl.SSLError) and item.errno == ssl.SSL_ERROR_SSL:
            return f'TLS failed ({item.reason}). Check the port, and whether it needs "http://".'
        if isinstance(item, OSError) and item.errno and not isinstance(item, ssl.SSLError):
            reason = f" ({os.strerror(item.errno) if item.errno > 0 else item.strerror})"
    if isinstance(error, httpx.ConnectError | httpx.ProxyError):
        return f"It cannot be reached{reason}. Check that it is running, and the address."
    return f"Its answer was cut off, or is not HTTP{reason}. Check the server, and the address."

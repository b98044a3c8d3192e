"""Who may use the web app, and how much they may send it."""

import base64
import ipaddress
import os
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from hmac import compare_digest
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from connectors.messages import MESSAGE_BYTES
from twin.errors import InputError

LOCAL = "127.0.0.1"
_LOCAL_NAMES = frozenset({LOCAL, "localhost", "::1"})
_SHORTEST_TOKEN = 16
VES = "/eventListener/v7"
_COOKIE = "railtwin"
_READS_ONLY = "railtwin.reads_only"
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (
        b"content-security-policy",
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        b"frame-ancestors 'none'",
    ),
]


@dataclass(frozen=True)
class Access:
    """The address to bind, the names that it answers to, and the tokens that it asks for."""

    host: str = LOCAL
    names: frozenset[str] = _LOCAL_NAMES
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    """It allows only GET, as for a wall display."""

    @classmethod
    def from_environment(cls, host: str = LOCAL) -> "Access":
        """The access rules that the environment sets.

        Refuses to be reachable from other machines, directly or by a proxy, without a token.
        """
        token, read_token = map(_token, ("RAILTWIN_TOKEN", "RAILTWIN_READ_TOKEN"))
        names = frozenset(os.environ.get("RAILTWIN_HOSTS", "").lower().replace(",", " ").split())
        fix = f"Set RAILTWIN_TOKEN to {_SHORTEST_TOKEN} or more random characters."
        if read_token and token in (None, read_token):
            raise InputError(
                f"restricts nothing without a different, full token. {fix}", "RAILTWIN_READ_TOKEN"
            )
        if host not in _LOCAL_NAMES:
            names |= {host.lower(), socket.gethostname().lower()}
        if names and not token:
            place = "RAILTWIN_HOSTS" if host in _LOCAL_NAMES else "--host"
            raise InputError(f"lets others reach the twin, so it needs a token. {fix}", place)
        return cls(host, names | _LOCAL_NAMES, token, read_token)

    def answers_to(self, authority: str) -> bool:
        """Whether a request's Host is one that the app serves.

        A page elsewhere can point a name of its own at this machine, but cannot forge an address.
        """
        with suppress(ValueError):
            name = urlsplit(f"//{authority}").hostname or ""
            return name in self.names or bool(self.token and ipaddress.ip_address(name))
        return False


class Guard:
    """Middleware that checks Host, Origin, the token and the size of the body, before any route runs."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self.access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        size = 0

        async def bounded() -> Message:
            nonlocal size
            message = await receive()
            if (size := size + len(message.get("body", b""))) > MESSAGE_BYTES:
                raise HTTPException(413, _too_large())
            return message

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = list(message.get("headers", ()))
                own = {name for name, _ in headers}
                message["headers"] = headers + [header for header in _HEADERS if header[0] not in own]
            await send(message)

        await (self._answer(HTTPConnection(scope)) or self.app)(scope, bounded, marked)

    def _answer(self, request: HTTPConnection) -> Response | None:
        """The response, where it is not a route's to give."""
        headers, host = request.headers, request.headers.get("host", "")
        if not self.access.answers_to(host):
            return _refusal(400, "This is not a name of the twin. Add it to RAILTWIN_HOSTS.")
        if "origin" in headers and headers["origin"].lower().partition("://")[2] != host.lower():
            return _refusal(403, "Requests from other sites' pages are refused.")
        if self.access.token and (response := _check_token(request, self.access)):
            return response
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length) > MESSAGE_BYTES:
            return _refusal(413, _too_large())
        return None


def reads_only(request: HTTPConnection) -> bool:
    """Whether a request was let in by the token that only reads."""
    return bool(request.scope.get(_READS_ONLY))


def _token(variable: str) -> str | None:
    token = os.environ.get(variable, "").strip() or None
    if token and len(token) < _SHORTEST_TOKEN:
        raise InputError(f"is too short. Set it to {_SHORTEST_TOKEN} or more random characters.", variable)
    return token


def _check_token(request: HTTPConnection, access: Access) -> Response | None:
    """Checks a request's token.

    It may come as a bearer token, as a Basic password, or once in the address, which sets a cookie.
    """
    digests = [_digest(token) for token in (access.token, access.read_token) if token]
    in_address = _digest(request.query_params.get("token", ""))
    if request.scope["path"] == "/" and any(compare_digest(in_address, digest) for digest in digests):
        response = RedirectResponse("./", 303)  # takes the token out of the address bar
        response.set_cookie(_COOKIE, in_address.decode(), httponly=True, samesite="strict")
        return response
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            given = base64.b64decode(given).decode().partition(":")[2]
    shown = _digest(given.strip()), request.cookies.get(_COOKIE, "").encode()
    full, *reading = (any(compare_digest(item, digest) for item in shown) for digest in digests)
    request.scope[_READS_ONLY] = not full
    if full or (any(reading) and request.scope.get("method") in ("GET", "HEAD")):
        return None
    if any(reading):
        return _refusal(403, "This token only reads. Use the one in RAILTWIN_TOKEN.")
    if request.scope["path"].startswith(VES):  # some senders give their password only when asked for it
        return _refusal(401, "Send the token as the password, under any user name.", 'Basic realm="railtwin"')
    return _refusal(401, 'Send the token as "Authorization: Bearer TOKEN", or open /?token=TOKEN.')


def _digest(token: str) -> bytes:
    return sha256(token.encode(errors="replace")).hexdigest().encode()


def _too_large() -> str:
    return f"The body is larger than the limit of {MESSAGE_BYTES / 1e6:g} MB. Send it in parts."


def _refusal(status: int, detail: str, scheme: str = "Bearer") -> Response:
    return JSONResponse({"detail": detail}, status, {"WWW-Authenticate": scheme} if status == 401 else None)

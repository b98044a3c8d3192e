from contextlib import closing, contextmanager

import pytest
from fastapi import APIRouter, Request

from railtwin.web import guards
from railtwin.web.app import create_app
from railtwin.web.guards import Access
from railtwin.web.server import WebServer
from tests.support.live import Web
from twin.errors import InputError

TOKEN = "0123456789abcdef"
router = APIRouter()


@router.get("/")
def page():
    return "page"


@router.post("/body")
async def body(request: Request):
    return len(await request.body())


@contextmanager
def served():
    access = Access.from_environment()
    with WebServer(access.host, 0) as server, closing(Web(server.url)) as web:
        server.serve(create_app(access, router))
        yield web


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    monkeypatch.delenv("RAILTWIN_TOKEN", raising=False)
    monkeypatch.delenv("RAILTWIN_HOSTS", raising=False)


def test_host_and_origin():
    with served() as web:
        own = str(web.base_url).rstrip("/")
        assert own.startswith("http://127.0.0.1:")
        assert "default-src 'self'" in web.get("/").headers["content-security-policy"]
        for headers, status in [
            ({"Host": "localhost:9"}, 200),
            ({"Host": "[::1]"}, 200),
            ({"Origin": own}, 200),
            ({"Host": "other.example"}, 400),
            ({"Host": "127.0.0.1.example"}, 400),
            ({"Host": "192.0.2.1"}, 400),
            ({"Host": "["}, 400),
            ({"Origin": "http://other.example"}, 403),
            ({"Origin": "http://127.0.0.1:9"}, 403),
            ({"Origin": "null"}, 403),
        ]:
            assert web.post("/body", headers=headers).status_code == status, headers


def test_bodies_are_bounded_with_or_without_a_stated_length(monkeypatch):
    monkeypatch.setattr(guards, "MESSAGE_BYTES", 1000)
    with served() as web:
        assert web.post("/body", content=b"x" * 1000).json() == 1000
        assert web.post("/body", content=b"x" * 1001).status_code == 413
        assert web.post("/body", content=iter([b"x" * 600] * 2)).status_code == 413


def test_other_addresses_and_names_need_a_good_token(monkeypatch):
    with pytest.raises(InputError, match=r"--host.*RAILTWIN_TOKEN"):
        Access.from_environment("0.0.0.0")
    monkeypatch.setenv("RAILTWIN_HOSTS", "twin.example")
    with pytest.raises(InputError, match=r"RAILTWIN_HOSTS.*RAILTWIN_TOKEN"):
        Access.from_environment()
    monkeypatch.setenv("RAILTWIN_TOKEN", "brief")
    with pytest.raises(InputError, match="too short"):
        Access.from_environment("0.0.0.0")
    monkeypatch.setenv("RAILTWIN_TOKEN", TOKEN)
    assert TOKEN not in repr(Access.from_environment("0.0.0.0"))


def test_the_token(monkeypatch):
    monkeypatch.setenv("RAILTWIN_TOKEN", TOKEN)
    monkeypatch.setenv("RAILTWIN_HOSTS", "Twin.example, other.example")
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    with served() as web:
        for given in ["", "Bearer", "Bearer wrong", "Basic !", "Basic /w==", "Bearer é".encode()]:
            assert web.post("/body", headers={"Authorization": given}).status_code == 401
        assert web.get("/openapi.json").status_code == web.get("/?token=wrong").status_code == 401
        assert web.post("/body", auth=("anyone", TOKEN)).status_code == 200
        for host, status in [("twin.example:443", 200), ("192.0.2.1", 200), ("third.example", 400)]:
            assert web.post("/body", headers={**bearer, "Host": host}).status_code == status
        entry = web.get(f"/?token={TOKEN}")
        assert entry.status_code == 303 and TOKEN not in str(entry.headers.raw)
        assert web.read("/") == "page"

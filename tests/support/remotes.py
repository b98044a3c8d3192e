"""Servers on this machine for a twin to call: small ones of our own, and the real programs."""

import json
import queue
import shutil
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import httpx
import pytest

from tests.support.servers import eventually, free_port, installed
from twin.parsing.times import format_time


class Server(ThreadingHTTPServer):
    """Answers with `answer`: a body, a status with a body and headers, or a function of the request.

    A body is bytes, JSON data, or an iterator of bytes.
    """

    daemon_threads = True

    def __init__(self, answer=b"", tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answer, self.requests = answer, []
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.query, self.at = dict(parse_qsl(urlsplit(self.path).query)), time.monotonic()
        answer = self.server.answer
        self.server.requests.append(self)
        answer = answer(self) if callable(answer) else answer
        status, body, headers = answer if isinstance(answer, tuple) else (200, answer, {})
        body = json.dumps(body).encode() if isinstance(body, dict | list) else body
        with suppress(OSError):
            self.send_response(status)
            for item in headers.items():
                self.send_header(*item)
            self.end_headers()
            for chunk in [body] if isinstance(body, bytes) else body:
                self.wfile.write(chunk)

    do_POST = do_GET

    def log_message(self, *_):
        pass


def write_kubeconfig(file, server, user=None, **cluster):
    config = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "c", "user": "u"}}],
        "clusters": [{"name": "c", "cluster": {"server": server, **cluster}}],
        "users": [{"name": "u", "user": user or {"token": "the-cluster-token"}}],
    }
    file.write_text(json.dumps(config))
    return str(file)


def self_signed(folder):
    """A certificate for 127.0.0.1, its key, and a server's context that has them."""
    certificate, key = folder / "own.crt", folder / "own.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 2 -addext"
    command = [installed("openssl"), *options.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return certificate, key, context


def ready(state="True"):
    return {
        "conditions": [{"type": "Ready", "status": state, "lastTransitionTime": format_time(time.time())}]
    }


class SmallApiServer(Server):
    """Lists and watches the pods of one namespace, two to a page. It keeps no past events."""

    def __init__(self):
        super().__init__(self._answer)
        self.pods, self.version, self.events = {}, 1, queue.SimpleQueue()

    def put(self, name, status=None, seen=True):
        """Makes or changes a pod or, with no status, deletes it. If that is not `seen`, the watch expires."""
        self.version += 1
        metadata = {"name": name, "namespace": "core", "uid": name, "resourceVersion": str(self.version)}
        spec = {"containers": [{"env": [{"name": "KEY", "value": "the-pods-own-secret"}]}]}
        pod = self.pods[name] = {"metadata": metadata, "spec": spec, "status": status or ready()}
        if not status:
            del self.pods[name]
        if seen:
            self.events.put({"type": "MODIFIED" if status else "DELETED", "object": pod})

    def expire(self):
        self.events.put({"type": "ERROR", "object": {"kind": "Status", "code": 410}})

    def _answer(self, request):
        if request.query.get("watch"):
            return (json.dumps(event).encode() + b"\n" for event in self._until_it_ends())
        start = int(request.query.get("continue", 0))
        more = {"continue": str(start + 2)} if start + 2 < len(self.pods) else {}
        metadata = {"resourceVersion": str(self.version), **more}
        return {"kind": "PodList", "metadata": metadata, "items": list(self.pods.values())[start : start + 2]}

    def _until_it_ends(self):
        while event := self.events.get():
            yield event
            if event["type"] == "ERROR":
                return


@contextmanager
def running(command, url, log, **options):
    """Runs a server until the block ends, and gives a client for it once `url` answers."""
    with (
        log.open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=out) as process,
        httpx.Client(base_url=httpx.URL(url).join("/"), trust_env=False, timeout=30, **options) as client,
    ):

        def answers():
            assert process.poll() is None, log.read_text()[-2000:]
            with suppress(httpx.TransportError):
                return client.get(url).is_success

        try:
            eventually(answers, 120)
            yield client
        finally:
            process.kill()


def alertmanager(folder, port, receiver=None, **route):
    config = {"route": {"receiver": "r", **route}, "receivers": [{"name": "r", **(receiver or {})}]}
    (folder / "alertmanager.yml").write_text(json.dumps(config))
    options = [f"--config.file={folder}/alertmanager.yml", f"--storage.path={folder}"]
    options += [f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="]
    command = [installed("prometheus-alertmanager"), *options]
    return running(command, f"http://127.0.0.1:{port}/-/ready", folder / "alertmanager.log")


class RealApiServer(ExitStack):
    """etcd, and a kube-apiserver that may be started on any port. Each start forgets the past events."""

    def __init__(self, folder):
        super().__init__()
        if not (shutil.which("kube-apiserver") and shutil.which("etcd")):
            pytest.skip("kube-apiserver and etcd are not on PATH")  # Debian has no package of the first
        self.folder, self.etcd = folder, f"http://127.0.0.1:{free_port()}"
        self.certificate, self.key, _ = self_signed(folder)
        (folder / "tokens.csv").write_text("admin-token,admin,1,system:masters\nthe-cluster-token,twin,2\n")

    def __enter__(self):
        peers = f"http://127.0.0.1:{free_port()}"
        command = ["etcd", f"--data-dir={self.folder}/etcd", "--unsafe-no-fsync"]
        command += [f"--listen-client-urls={self.etcd}", f"--advertise-client-urls={self.etcd}"]
        command += [f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}"]
        command += [f"--initial-cluster=default={peers}"]
        self.enter_context(running(command, f"{self.etcd}/health", self.folder / "etcd.log"))
        return self

    def start(self, port):
        options = {
            "etcd-servers": self.etcd,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "secure-port": port,
            "endpoint-reconciler-type": "none",
            "tls-cert-file": self.certificate,
            "tls-private-key-file": self.key,
            "token-auth-file": self.folder / "tokens.csv",
            "authorization-mode": "RBAC",
            "disable-admission-plugins": "ServiceAccount",
            "service-account-issuer": "test",
            "service-account-key-file": self.certificate,
            "service-account-signing-key-file": self.key,
            "service-cluster-ip-range": "10.0.0.0/24",
        }
        return running(
            ["kube-apiserver", *(f"--{key}={value}" for key, value in options.items())],
            f"https://127.0.0.1:{port}/readyz",
            self.folder / f"apiserver-{port}.log",
            verify=ssl.create_default_context(cafile=self.certificate),
            headers={"Authorization": "Bearer admin-token"},
        )

"""The API server's address and credentials, found as kubectl finds them. No message quotes the file."""

import base64
import json
import os
import ssl
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import httpx

from connectors.http import Endpoint, basic
from twin import limits
from twin.errors import InputError, suggest
from twin.parsing.paths import suggest_path
from twin.parsing.text import read_text
from twin.parsing.yamltext import parse_yaml
from twin.schema.remotes import check_url

SERVICE_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
_PLUGIN_SECONDS = 30
_PATHS = ("certificate-authority", "client-certificate", "client-key", "tokenFile")

Entry = dict[str, Any]


def api_server(context: str | None, timeout: float) -> Endpoint:
    """The server of `KUBECONFIG` if that is set, else of ~/.kube/config, else of the pod that this is in."""
    named = [Path(name) for name in os.environ.get("KUBECONFIG", "").split(os.pathsep) if name]
    files = [file for file in named or [Path.home() / ".kube" / "config"] if os.path.exists(file)]
    host = os.environ.get("KUBERNETES_SERVICE_HOST")
    try:
        if files:
            return _endpoint(*_chosen(files, context), timeout)
        if named or context or not host:
            fix = "Set KUBECONFIG to the file that kubectl uses."
            raise InputError(f"there is no kubeconfig. {suggest_path(named[0], fix) if named else fix}")
        server = httpx.URL(
            scheme="https", host=host, port=int(os.environ.get("KUBERNETES_SERVICE_PORT", 443))
        )
        cluster = {"server": str(server), "certificate-authority": SERVICE_ACCOUNT / "ca.crt"}
        return _endpoint(cluster, {"tokenFile": SERVICE_ACCOUNT / "token"}, timeout)
    except InputError:
        raise
    except ssl.SSLError:
        raise InputError("a certificate or key in the kubeconfig is not PEM, or has a passphrase.") from None
    except OSError as error:
        problem = f"the kubeconfig needs {error.filename}, which cannot be used ({error.strerror}). Check it."
        raise InputError(problem) from None
    except (AttributeError, KeyError, TypeError, ValueError, httpx.InvalidURL):
        raise InputError('the kubeconfig is malformed. Check it with "kubectl config view".') from None


def _chosen(files: list[Path], context: str | None) -> tuple[Entry, Entry]:
    """The cluster and the user of a context. The first file to define a name wins."""
    known: dict[str, dict[str, Entry]] = {"cluster": {}, "user": {}, "context": {}}
    for file in files:
        text = read_text(file, limits.SCENARIO_BYTES)
        try:
            config = parse_yaml(text, str(file))[0] or {}
        except InputError as error:
            raise InputError('is not valid YAML. Check it with "kubectl config view".', error.place) from None
        context = context or config.get("current-context")
        for kind, entries in known.items():
            for item in config.get(f"{kind}s") or ():
                entry = dict(item.get(kind) or {}, folder=file.parent)
                entry |= {key: file.parent / entry[key] for key in _PATHS if entry.get(key)}
                entries.setdefault(str(item["name"]), entry)

    def find(kind: str, name: object) -> Entry:
        if str(name) not in known[kind]:
            which = f'no {kind} "{name}"' if name else f"no current {kind}"
            raise InputError(f"the kubeconfig has {which}. {suggest(str(name), known[kind])}")
        return known[kind][str(name)]

    chosen = find("context", context)
    return find("cluster", chosen.get("cluster")), find("user", chosen["user"]) if chosen.get("user") else {}


def _endpoint(cluster: Entry, user: Entry, timeout: float) -> Endpoint:
    for key in ("auth-provider", "as"):
        if user.get(key):
            raise InputError(
                f'"{key}" in a kubeconfig is not supported. Use a token, a certificate or "exec".'
            )
    authority = _pem(cluster, "certificate-authority")
    tls = ssl.create_default_context(cadata=authority or None)
    tls.verify_flags &= ~ssl.VERIFY_X509_STRICT  # many clusters' own authorities lack an extension
    if cluster.get("insecure-skip-tls-verify") is True:
        tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    issued = _from_plugin(user["exec"], user["folder"]) if user.get("exec") else {}
    if certificate := issued.get("clientCertificateData") or _pem(user, "client-certificate"):
        with tempfile.TemporaryDirectory() as folder:  # OpenSSL takes a key only from a file
            both = Path(folder, "client.pem")
            both.write_text(f"{certificate}\n{issued.get('clientKeyData') or _pem(user, 'client-key')}")
            tls.load_cert_chain(both, password="")
    try:
        server = check_url(cluster.get("server") or "")
    except InputError as error:
        raise InputError(f'"server" in the kubeconfig {error.problem}') from None
    endpoint = Endpoint(server, timeout, tls, cluster.get("proxy-url"))
    endpoint.server_name = cluster.get("tls-server-name")
    token = user["tokenFile"].read_text() if user.get("tokenFile") else user.get("token")
    if token := issued.get("token") or token:
        endpoint.headers["Authorization"] = f"Bearer {str(token).strip()}"
    elif user.get("username"):
        endpoint.headers["Authorization"] = basic(user["username"], user.get("password", ""))
    return endpoint


def _pem(entry: Entry, key: str) -> str:
    if data := entry.get(f"{key}-data"):
        return base64.b64decode(data).decode()
    return entry[key].read_text() if entry.get(key) else ""


def _from_plugin(plugin: Entry, folder: Path) -> Entry:
    """The credentials that a kubeconfig's `exec` command prints, as managed clusters have it."""
    program = str(folder.absolute() / plugin["command"]) if os.sep in plugin["command"] else plugin["command"]
    asked = {"apiVersion": plugin.get("apiVersion"), "kind": "ExecCredential", "spec": {"interactive": False}}
    given = {item["name"]: str(item["value"]) for item in plugin.get("env") or ()}
    try:
        done = subprocess.run(
            [program, *map(str, plugin.get("args") or ())],
            env={**os.environ, **given, "KUBERNETES_EXEC_INFO": json.dumps(asked)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PLUGIN_SECONDS,
            check=True,
        )
        return dict(json.loads(done.stdout)["status"])
    except (subprocess.SubprocessError, KeyError, TypeError, ValueError):
        raise InputError(f"{program} gave no credentials. Check that kubectl works for this user.") from None

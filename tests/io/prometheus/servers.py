"""A real Prometheus and a mock, both on loopback, and saved answers."""

import json
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import httpx


def openmetrics(series):
    """Yield the lines for (labels, times, values) triples."""
    for labels, times, values in sorted(series, key=lambda one: (one[0]["__name__"], one[1][0])):
        pairs = ",".join(f'{name}="{text}"' for name, text in labels.items() if name != "__name__")
        head = f"{labels['__name__']}{{{pairs}}}"
        # promtool rounds down to milliseconds, so the times are written a little late.
        yield "".join(f"{head} {v} {t + 1e-4:.4f}\n" for t, v in zip(times, values, strict=True))
    yield "# EOF\n"


def backfill(folder, series):
    """Add the series to the database in a folder."""
    with (folder / "samples.txt").open("w") as file:
        file.writelines(openmetrics(series))
    command = "promtool tsdb create-blocks-from openmetrics --max-block-duration=1000h -q"
    subprocess.run([*command.split(), "samples.txt", "tsdb"], cwd=folder, check=True)


@contextmanager
def prometheus(folder, *flags, prefix=""):
    """Serve a folder's database, and yield the URL."""
    (folder / "prometheus.yml").write_text("{}")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    url = f"http://{address}{prefix}"
    command = [
        *("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"),
        *("--storage.tsdb.retention.time=10y", "--log.level=error"),
        *(f"--web.listen-address={address}", f"--web.external-url={url}", *flags),
    ]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            _wait_until_ready(url)
            yield url
        finally:
            process.kill()


def _wait_until_ready(url):
    with httpx.Client(trust_env=False) as client:
        for _ in range(600):
            try:
                if client.get(f"{url}/-/ready").is_success:
                    return
            except httpx.TransportError:
                pass
            time.sleep(0.1)
    raise TimeoutError("Prometheus did not start")


def answer(series, **further):
    """Return the JSON in which Prometheus would give the series."""
    result = [
        {"metric": labels, "values": [[float(t), str(v)] for t, v in zip(ts, vs, strict=True)]}
        for labels, ts, vs in series
    ]
    data = {"resultType": "matrix", "result": result}
    return json.dumps({"status": "success", "data": data, **further})


@contextmanager
def mock(respond, tls=None):
    """Yield a URL and the requests so far. ``respond(request)`` gives status, body and headers."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.query = dict(parse_qsl(urlsplit(self.path).query))
            requests.append(self)
            status, body, headers = respond(self)
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()

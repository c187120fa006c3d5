"""A real server, vehicles that report to it, and a browser that can reach only loopback."""
import http.client
import http.server
import importlib
import math
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, Callable

import grpc
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

ROOT = Path(__file__).resolve().parents[3]


def yard_tool(build: Path, *words: object) -> str:
    return subprocess.check_output([str(build / "tests/console_yard"), *map(str, words)], text=True)


class Server:
    def __init__(self, build: Path, folder: Path, *flags: str) -> None:
        self.command = [str(build / "bin/pilotage-server"), "--map", str(folder), *flags]
        self.grpc = self.http = "127.0.0.1:0"
        self.start()

    def start(self) -> None:
        """On the same ports as before, if it has run."""
        self.process = subprocess.Popen(
            [*self.command, "--listen", self.grpc, "--http", self.http], text=True,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            env={**os.environ, "LD_PRELOAD": os.environ.get("PILOTAGE_PRELOAD", "")})
        for line in self.process.stdout or []:
            if "gRPC on " in line:
                self.grpc = line.split()[-1]
            if "HTTP on " in line:
                self.http = line.split("/")[-2]
                return
        raise RuntimeError("the server did not start")

    def stop(self) -> None:
        if self.process.returncode is None:
            self.process.kill()
            self.process.communicate()


class Fleet:
    def __init__(self, stubs: Path) -> None:
        subprocess.check_call([ROOT / "examples/python/make_stubs", ROOT / "proto", stubs])
        sys.path.insert(0, str(stubs))
        self.messages = importlib.import_module("pilotage.v1.map_service_pb2")
        self.services = importlib.import_module("pilotage.v1.map_service_pb2_grpc")

    def report(self, server: Server, name: str, way: list[tuple[float, float]],
               status: str = "TRACKING", reason: str = "", heading: float = 0,
               **health: Any) -> None:
        states = [{
            "status": "STATUS_" + status, "reason": reason, "protection_m": 0.12,
            "odometry": {"orientation": {"w": 1}},
            "map_pose": {
                "position": {"x": x, "y": y}, "covariance": [0] * 21,
                "orientation": {"w": math.cos(heading / 2), "z": math.sin(heading / 2)}},
        } for x, y in way]
        report = self.messages.PoseReport(vehicle=name, states=states,
                                          health={"match_quality": 0.93, **health})
        with grpc.insecure_channel(server.grpc, [("grpc.enable_http_proxy", 0)]) as channel:
            list(self.services.MapServiceStub(channel).ReportPoses(iter([report]), timeout=30))


class Proxy(http.server.ThreadingHTTPServer):
    """Serves a server's pages under /yard/, and lets `edit` change each body."""

    def __init__(self, address: str, edit: Callable[[str, bytes], bytes]) -> None:
        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                if not self.path.startswith("/yard/"):
                    return self.send_error(404)
                path = self.path.removeprefix("/yard")
                upstream = http.client.HTTPConnection(address, timeout=30)
                upstream.request("GET", path, headers={"Accept": self.headers["Accept"]})
                answer = upstream.getresponse()
                self.send_response(answer.status)
                for name in ("Content-Type", "Content-Security-Policy"):
                    self.send_header(name, answer.getheader(name, ""))
                self.end_headers()
                self.wfile.write(edit(path, answer.read()))
                upstream.close()

            def log_message(self, *_: Any) -> None:
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/yard/"
        threading.Thread(target=self.serve_forever, daemon=True).start()


def open_browser(size: str = "1440,900") -> Any:
    options = webdriver.ChromeOptions()
    for flag in ("headless", f"window-size={size}", "no-proxy-server", "disable-gpu",
                 "disable-background-networking", "disable-component-update", "disable-sync",
                 "disable-dev-shm-usage", "no-first-run", "disable-extensions",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument("--" + flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium has none for root
    options.ignore_local_proxy_environment_variables()
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)

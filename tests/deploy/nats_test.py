"""Runs deploy/nats/ on loopback, with two servers. usage: nats_test.py BIN_DIR"""

import contextlib
import http.client
import random
import re
import signal
import socket
import ssl
import subprocess
import sys
import time
import unittest
from collections.abc import Callable
from pathlib import Path

from deploy_site import IMAGE, NATS_SERVER, PROGRAMS, Site, unit_environment

NODES = ("nats-1", "nats-2", "nats-3")
PATIENCE_S = 120


def free_ports(count: int) -> list[int]:
    """Below those that the system hands out, so that they stay free."""
    ports: list[int] = []
    for port in random.sample(range(20000, 32768), 1000):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            ports.append(port)
        if len(ports) == count:
            break
    return ports


def answers(port: int, path: str) -> bool:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=10)) as link:
        try:
            link.request("GET", path)
            return link.getresponse().status == 200
        except OSError:
            return False


class NatsTest(Site):
    def setUp(self) -> None:
        super().setUp()
        free = iter(free_ports(13))
        # By the ports that they stand for.
        self.ports = {name: {port: next(free) for port in (4222, 6222, 8222)} for name in NODES}
        self.ports |= {name: {port: next(free) for port in (7400, 7401)} for name in ("a", "b")}
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self.issue_for_nats("map-1.example", "nats-tls")
        nats = ",".join(f"localhost:{self.ports[node][4222]}" for node in NODES)
        self.link = ["--nats", nats, "--nats-tls", "nats-tls"]

    def start(self, name: str, command: list[str | Path],
              environment: dict[str, str] | None = None) -> None:
        with (self.root / f"{name}.log").open("a") as log:
            process = subprocess.Popen(command, cwd=self.root, env=environment, stderr=log)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        self.running[name] = process

    def start_node(self, node: str) -> None:
        """From the shipped files, with other names, ports and folders."""
        settings = self.placed_nats_settings().replace("/nats", "/" + node)
        settings = re.sub(r'"[\d.]+:(\d+)"',
                          lambda at: f'"127.0.0.1:{self.ports[node][int(at[1])]}"', settings)
        (self.root / f"{node}.conf").write_text(settings)
        self.issue_for_nats("localhost", self.placed(f"/etc/{node}/tls"))

        def on_loopback(at: re.Match[str]) -> str:
            return f"localhost:{self.ports[at[1]][int(at[2])]}"

        environment = {key: re.sub(r"(nats-\d)\.example:(\d+)", on_loopback, value)
                       for key, value in unit_environment(node).items()}
        self.start(node, [NATS_SERVER, "--config", f"{node}.conf"], environment)

    def start_server(self, name: str, folder: str | Path) -> None:
        ports = self.ports[name]
        self.start(name, [PROGRAMS / "pilotage-server", "--map", folder, *self.link,
                          f"--listen=127.0.0.1:{ports[7400]}", f"--http=127.0.0.1:{ports[7401]}"])

    def wait_until(self, holds: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not holds():
            if time.monotonic() > deadline:
                self.fail("".join(f"\n{log.name}:\n{log.read_text()[-2000:]}"
                                  for log in sorted(self.root.glob("*.log"))))
            time.sleep(0.2)

    def wait_for_nodes(self) -> None:
        self.wait_until(lambda: all(answers(self.ports[node][8222], "/healthz") for node in NODES))

    def pass_order(self, zone: str, giver: str, reader: str) -> None:
        """Freezes a zone at one server, and waits for it in the other's audit."""
        at = {name: f"--server=127.0.0.1:{self.ports[name][7400]}" for name in (giver, reader)}

        def arrived() -> bool:
            subprocess.run([PROGRAMS / "pilotage", "publishing", "freeze", zone, "--area=0,0,4,4",
                            at[giver]], capture_output=True, timeout=PATIENCE_S)
            return zone in self.call("pilotage", "audit", at[reader])

        self.wait_until(arrived)

    def test_two_servers_share_a_map_and_outlast_a_node(self) -> None:
        for node in NODES:
            self.start_node(node)
        self.wait_for_nodes()
        self.call("pilotage", "map", "replicate", self.placed(IMAGE["map"]), *self.link)
        for name, folder in (("a", self.placed(IMAGE["map"])), ("b", self.root / "empty")):
            self.start_server(name, folder)
            self.wait_until(lambda: answers(self.ports[name][7401], "/readyz"))
        self.pass_order("with-three", "a", "b")

        self.running["nats-1"].send_signal(signal.SIGINT)
        self.assertEqual(self.running["nats-1"].wait(PATIENCE_S), 0)
        self.pass_order("with-two", "b", "a")
        self.start_node("nats-1")
        self.wait_for_nodes()
        for node in NODES:
            self.assertNotIn("handshake error", (self.root / f"{node}.log").read_text())
            self.assertTrue(any(self.placed(f"/var/lib/{node}").glob("**/pilotage/msgs/*.blk")))

    def greets(self, port: int, tls: str | None) -> bool:
        """Whether the node talks to the holder of this TLS folder."""
        context = ssl.create_default_context(cafile=self.root / "nats-ca/ca.crt")
        if tls:
            context.load_cert_chain(self.root / tls / "tls.crt", self.root / tls / "tls.key")
        with socket.create_connection(("127.0.0.1", self.ports["nats-1"][port]), 30) as plain:
            if port == 4222:  # A client is greeted before the handshake.
                plain.makefile("rb").readline()
            try:
                with context.wrap_socket(plain, server_hostname="localhost") as link:
                    link.sendall(b"PING\r\n")
                    return link.recv(4) in (b"PONG", b"INFO")
            except (ssl.SSLError, ConnectionError):
                return False

    def test_both_ports_want_a_certificate_from_the_nats_authority(self) -> None:
        self.call("pilotage", "ca", "issue", "ca", "--vehicle=igv-01", "--out=vehicle-tls")
        self.start_node("nats-1")
        monitor = self.ports["nats-1"][8222]
        self.wait_until(lambda: answers(monitor, "/healthz?js-enabled-only=true"))
        for port in (4222, 6222):
            with self.subTest(port):
                self.assertTrue(self.greets(port, "nats-tls"))
                self.assertFalse(self.greets(port, "vehicle-tls"))
                self.assertFalse(self.greets(port, None))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])

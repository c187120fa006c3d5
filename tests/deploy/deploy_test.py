"""Holds the files in deploy/ against the programs. usage: deploy_test.py BIN_DIR"""

import json
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

import yaml

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
PROGRAMS = Path(sys.argv[1])
IMAGE = yaml.safe_load((DEPLOY / "container/server.yaml").read_text())
COMMENTED_KEY = re.compile(r"^#(?=[a-z])", re.MULTILINE)


def port_of(address: str) -> int:
    return int(address.rpartition(":")[2])


class DeployTest(unittest.TestCase):
    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="pilotage-test-")
        self.addCleanup(scratch.cleanup)
        self.root = Path(scratch.name)
        floor = "".join(f"{i % 40 / 10} {i // 40 / 10} 0\n" for i in range(1600))
        (self.root / "site.pcd").write_text(
            "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\n"
            f"WIDTH 1600\nHEIGHT 1\nPOINTS 1600\nDATA ascii\n{floor}")
        self.call("pilotage", "map", "import", "site.pcd", "--out", self.placed(IMAGE["map"]))
        self.call("pilotage", "ca", "init", "ca")

    def call(self, program: str, *arguments: str | Path) -> str:
        done = subprocess.run([PROGRAMS / program, *arguments], cwd=self.root, text=True,
                              capture_output=True, timeout=300)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def placed(self, path: str) -> Path:
        """Stands in for an absolute path, under the test's own folder."""
        inside = self.root / path.lstrip("/")
        inside.parent.mkdir(parents=True, exist_ok=True)
        return inside

    def check(self, daemon: str, settings: dict[str, Any], *flags: str) -> Any:
        """Makes the files that the settings name, and returns what --check prints."""
        settings = dict(settings)
        for key in settings.keys() & {"map", "state_dir", "tls", "http_token_file", "rig"}:
            settings[key] = str(self.placed(settings[key]))
        if "tls" in settings:
            holder = "--server=pilotage-server" if daemon == "server" else "--vehicle=igv-01"
            self.call("pilotage", "ca", "issue", "ca", holder, "--out", settings["tls"])
        if "http_token_file" in settings:
            Path(settings["http_token_file"]).write_text("0123456789abcdef\n")
        if "rig" in settings:
            Path(settings["rig"]).write_text("base_frame: base_link\n")
        (self.root / "settings.yaml").write_text(yaml.safe_dump(settings))
        return yaml.safe_load(
            self.call(f"pilotage-{daemon}", "--config=settings.yaml", "--check", *flags))

    def check_container(self, flags: list[str], mounts: list[str]) -> Any:
        """The image's settings with these flags, whose files have to be in these folders."""
        entry = re.search(r"^ENTRYPOINT (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
        assert entry is not None
        self.assertEqual(json.loads(entry[1]),
                         ["pilotage-server", "--config", "/etc/pilotage/server.yaml"])
        for key in ("map", "tls", "http_token_file"):
            self.assertTrue(any(Path(IMAGE[key]).is_relative_to(at) for at in mounts), key)
        settings = self.check("server", IMAGE, *flags)
        self.assertFalse(settings["insecure"])
        return settings

    def test_packaged_settings_show_each_key_and_its_default(self) -> None:
        needs: dict[str, list[str]] = {
            "server": [], "client": ["--server=127.0.0.1:7400", "--vehicle=igv-01"]}
        for daemon, required in needs.items():
            with self.subTest(daemon):
                shipped = (DEPLOY / f"config/{daemon}.yaml").read_text()
                defaults = COMMENTED_KEY.sub("", re.sub(r".*# example\n", "", shipped))
                self.assertEqual(self.check(daemon, yaml.safe_load(defaults), *required),
                                 self.check(daemon, yaml.safe_load(shipped), *required))

                everything = yaml.safe_load(COMMENTED_KEY.sub("", shipped))
                flags = re.findall(r"^ +--([a-z-]+)", self.call(f"pilotage-{daemon}", "--help"),
                                   re.MULTILINE)
                self.assertEqual({flag.replace("-", "_") for flag in flags},
                                 everything.keys() | {"check", "config", "version"})
                if "rig" in everything:
                    everything["ros"] = True
                self.check(daemon, everything, *required)

    def test_compose_gives_the_server_and_prometheus_what_they_need(self) -> None:
        services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
        mounts = {name: {volume.split(":")[1]: volume.split(":")[0] for volume in each["volumes"]}
                  for name, each in services.items()}
        server = services["pilotage-server"]
        settings = self.check_container(server.get("command", []), list(mounts["pilotage-server"]))
        self.assertEqual([port_of(port) for port in server["ports"]],
                         [port_of(settings["listen"]), port_of(settings["http"])])

        def on_host(service: str, path: str) -> Path:
            at = next(at for at in mounts[service] if Path(path).is_relative_to(at))
            return Path(mounts[service][at]) / Path(path).relative_to(at)

        [job] = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
        self.assertEqual(job["scheme"], "https")
        self.assertEqual(job["static_configs"][0]["targets"],
                         [f"pilotage-server:{port_of(settings['http'])}"])
        self.assertEqual(on_host("prometheus", job["authorization"]["credentials_file"]),
                         on_host("pilotage-server", IMAGE["http_token_file"]))
        self.assertEqual(on_host("prometheus", job["tls_config"]["ca_file"]),
                         on_host("pilotage-server", IMAGE["tls"] + "/ca.crt"))

    def test_kubernetes_gives_the_server_what_it_needs(self) -> None:
        *services, stateful = yaml.safe_load_all((DEPLOY / "kubernetes/server.yaml").read_text())
        template = stateful["spec"]["template"]
        [server] = template["spec"]["containers"]
        mounts = server["volumeMounts"]
        settings = self.check_container(server["args"], [mount["mountPath"] for mount in mounts])
        claims = [claim["metadata"] for claim in stateful["spec"]["volumeClaimTemplates"]]
        self.assertCountEqual([mount["name"] for mount in mounts],
                              [volume["name"] for volume in template["spec"]["volumes"] + claims])

        ports = {port["name"]: port["containerPort"] for port in server["ports"]}
        self.assertEqual(ports, {"grpc": port_of(settings["listen"]),
                                 "https": port_of(settings["http"])})
        for service in services:
            self.assertEqual(service["spec"]["selector"], template["metadata"]["labels"])
            for port in service["spec"]["ports"]:
                self.assertEqual(port["port"], ports[port["targetPort"]])

        awaited = re.findall(r"-e (\S+)", template["spec"]["initContainers"][0]["command"][-1])
        self.assertTrue(self.placed(awaited[0]).exists())


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])

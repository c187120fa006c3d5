"""What the tests of deploy/ share. Each takes the programs' folder as its argument."""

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
NATS_SERVER = "/usr/sbin/nats-server"
NATS_SETTINGS = (DEPLOY / "nats/nats-server.conf").read_text()


def port_of(address: str) -> int:
    return int(address.rpartition(":")[2])


def link_of(flags: list[str]) -> dict[str, str]:
    """The flags for the link to NATS, as keys of a settings file."""
    pairs = (flag.removeprefix("--").partition("=") for flag in flags)
    return {name.replace("-", "_"): value for name, _, value in pairs
            if name in ("nats", "nats-tls")}


def unit_environment(node: str) -> dict[str, str]:
    """What the drop-in, which is written for nats-1, sets once it is edited for this node."""
    unit = (DEPLOY / "nats/pilotage.conf").read_text()
    return dict(re.findall(r"^Environment=(\w+)=(.*)", unit.replace("=nats-1", "=" + node),
                           re.MULTILINE))


class Site(unittest.TestCase):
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
        self.call("pilotage", "ca", "init", "nats-ca")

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

    def issue_for_nats(self, name: str, folder: str | Path) -> None:
        self.call("pilotage", "ca", "issue", "nats-ca", "--server", name, "--peer", "--force",
                  "--out", folder)

    def check(self, daemon: str, settings: dict[str, Any], *flags: str) -> Any:
        """Makes the files that the settings name, and returns what --check prints."""
        settings = dict(settings)
        for key in settings.keys() & {"map", "state_dir", "tls", "nats_tls", "http_token_file",
                                      "rig"}:
            settings[key] = str(self.placed(settings[key]))
        if "tls" in settings:
            holder = "--server=pilotage-server" if daemon == "server" else "--vehicle=igv-01"
            self.call("pilotage", "ca", "issue", "ca", holder, "--force", "--out", settings["tls"])
        if "nats_tls" in settings:
            self.issue_for_nats("map-1.example", settings["nats_tls"])
        if "nats" in settings:
            settings["map"] = "awaits-a-snapshot"
        if "http_token_file" in settings:
            Path(settings["http_token_file"]).write_text("0123456789abcdef\n")
        if "rig" in settings:
            Path(settings["rig"]).write_text("base_frame: base_link\n")
        (self.root / "settings.yaml").write_text(yaml.safe_dump(settings))
        return yaml.safe_load(
            self.call(f"pilotage-{daemon}", "--config=settings.yaml", "--check", *flags))

    def placed_nats_settings(self) -> str:
        """The shipped ones, with their folders under the test's."""
        return re.sub(r'"(/.*?)"', lambda path: f'"{self.placed(path[1])}"', NATS_SETTINGS)

    def check_container(self, flags: list[str], mounts: list[str]) -> Any:
        """The image's settings with these flags, whose files have to be in these folders."""
        entry = re.search(r"^ENTRYPOINT (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
        assert entry is not None
        self.assertEqual(json.loads(entry[1]),
                         ["pilotage-server", "--config", "/etc/pilotage/server.yaml"])
        link = link_of(flags)
        given = IMAGE | link
        for key in given.keys() & {"tls", "nats_tls", "http_token_file"}:
            self.assertTrue(any(Path(given[key]).is_relative_to(at) for at in mounts), key)
        # A snapshot swaps the map's folder, so that cannot be the mount itself.
        self.assertIn(str(Path(IMAGE["map"]).parent), mounts)
        others = [flag for flag in flags if not link_of([flag])]
        settings = self.check("server", given, *others)
        self.assertFalse(settings["insecure"])
        return settings

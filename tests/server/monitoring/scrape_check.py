"""Has Prometheus scrape the server of prometheus_test.cc, and asks it all that Pilotage ships.

usage: scrape_check.py HOST:PORT CA_FILE TOKEN_FILE

A replicated server is scraped under two names, so that whatever counts it twice shows.
"""

import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import tempfile
import time
import unittest
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from shipped import DASHBOARD, MANUAL, PROMETHEUS, QUERIES, RULES

SERVER, CA_FILE, TOKEN_FILE = sys.argv[1:]
REPLICATED = "PILOTAGE_TEST_JETSTREAM" in os.environ
INSTANCES = [SERVER, "twin"] if REPLICATED else [SERVER]
VARIABLES = {"$map": "yard" if REPLICATED else SERVER, "$instance": f"({'|'.join(INSTANCES)})",
             "$vehicle": "igv-1", "$__rate_interval": "1m"}
PATIENCE_S = 180
DEADLINE = time.monotonic() + PATIENCE_S
DIRECT = urllib.request.build_opener(
    urllib.request.ProxyHandler({}),
    urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=CA_FILE)))


def eventually(ask: Callable[[], Any]) -> Any:
    """The first answer that is true, or the last before the deadline."""
    while not (answer := ask()) and time.monotonic() < DEADLINE:
        time.sleep(0.5)
    return answer


def applies(text: str) -> bool:
    """Whether a metric, or a selector of one, is there with this kind of server."""
    if REPLICATED:
        return 'replicated_map=""' not in text
    return "pilotage_replica_" not in text and 'replicated_map!=""' not in text


def scrape() -> str:
    token = Path(TOKEN_FILE).read_text().strip()
    request = urllib.request.Request(f"https://{SERVER}/metrics",
                                     headers={"Authorization": f"Bearer {token}"})
    with DIRECT.open(request, timeout=60) as answer:
        return str(answer.read().decode())


def write_configuration(folder: Path) -> Path:
    """The shipped one, with the test's server and a quicker beat."""
    shutil.copytree(PROMETHEUS, folder)
    path = folder / ("replicated.yml" if REPLICATED else "prometheus.yml")
    settings = yaml.safe_load(path.read_text())
    settings["global"] = {"scrape_interval": "2s", "evaluation_interval": "2s"}
    [job] = settings["scrape_configs"]
    job["tls_config"]["ca_file"] = CA_FILE
    job["authorization"]["credentials_file"] = TOKEN_FILE
    labels = job["static_configs"][0].get("labels", {})
    job["static_configs"] = [{"targets": [SERVER], "labels": labels | {"instance": name}}
                             for name in INSTANCES]
    path.write_text(yaml.safe_dump(settings))
    return path


class ScrapeCheck(unittest.TestCase):
    address: str

    @classmethod
    def setUpClass(cls) -> None:
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="pilotage-test-")))
        log = folder / "log"
        # `timeout` ends it even if this script is killed.
        process = cls.enterClassContext(subprocess.Popen(
            ["timeout", str(2 * PATIENCE_S), "prometheus", "--web.listen-address=127.0.0.1:0",
             f"--config.file={write_configuration(folder / 'etc')}",
             f"--storage.tsdb.path={folder / 'data'}"],
            stderr=cls.enterClassContext(log.open("w"))))
        cls.addClassCleanup(process.terminate)
        eventually(lambda: "Server is ready" in log.read_text() or process.poll() is not None)
        bound = eventually(lambda: re.search(r"address=(127\.0\.0\.1:[1-9]\d*)", log.read_text()))
        assert bound and process.poll() is None, log.read_text()
        cls.address = bound[1]

    def ask(self, route: str, **arguments: str) -> Any:
        url = f"http://{self.address}/api/v1/{route}?{urllib.parse.urlencode(arguments)}"
        try:
            with DIRECT.open(url, timeout=60) as answer:
                return json.load(answer)["data"]
        except urllib.error.HTTPError as error:
            self.fail(f"{arguments}: {error.read().decode()}")

    def series(self, query: str) -> list[dict[str, str]]:
        """The labels of each series that has a number."""
        for name, value in VARIABLES.items():
            query = query.replace(name, value)
        return [each["metric"] for each in self.ask("query", query=query)["result"]
                if each["value"][1] != "NaN"]

    def test_dashboard_counts_each_vehicle_and_zone_once(self) -> None:
        counts = {"Tracking": 2, "Degraded": 1, "Lost": 1, "Silent": 1, "Weak zones": 1}
        for title, count in counts.items():
            query = f"({dict(QUERIES)[title]}) == {count}"
            self.assertTrue(eventually(lambda: self.series(query)), query)

    def test_dashboard_draws_a_line_for_each_server_only_by_its_name(self) -> None:
        for panel in DASHBOARD["panels"]:
            for target in panel.get("targets", []):
                if applies(target["expr"]) and panel["type"] != "table":
                    named = re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))
                    legends = [tuple(each[label] for label in named)
                               for each in eventually(lambda: self.series(target["expr"]))]
                    self.assertCountEqual(legends, set(legends), panel["title"])

    def test_each_dashboard_query_has_data(self) -> None:
        for title, query in QUERIES:
            if not applies(query):
                continue
            with self.subTest(title):
                # A fallback to 0 would hide a misspelt name.
                for name in re.findall(r"[\w:]*pilotage_[\w:]+", query):
                    self.assertTrue(eventually(lambda: self.series(name)), name)
                self.assertTrue(eventually(lambda: self.series(query)), query)

    def test_each_dashboard_variable_offers_the_value_in_use(self) -> None:
        for variable in DASHBOARD["templating"]["list"]:
            if variable["type"] != "query":
                continue
            [(query, label)] = re.findall(r"^label_values\((.*), (\w+)\)$", variable["query"])
            offered = [each[label] for each in eventually(lambda: self.series(query))]
            in_use = VARIABLES["$" + variable["name"]]
            self.assertTrue(any(re.fullmatch(in_use, value) for value in offered), offered)

    def test_each_rule_runs_and_each_series_that_it_names_exists(self) -> None:
        for name, rule in RULES.items():
            with self.subTest(name):
                selectors = re.findall(r"(?:[\w:]*pilotage_[\w:]+|\bup\b)(?:{.*?})?", rule["expr"])
                self.assertTrue(selectors)
                for selector in filter(applies, selectors):
                    # The fleet has no rejected submap, and so no such series yet.
                    wanted = selector.replace(',outcome="rejected"', "")
                    self.assertTrue(eventually(lambda: self.series(wanted)), wanted)
                self.series(rule["expr"])

        def health() -> dict[str, str]:
            return {rule["name"]: rule["health"]
                    for group in self.ask("rules")["groups"] for rule in group["rules"]}

        eventually(lambda: "unknown" not in health().values())
        self.assertEqual(health(), dict.fromkeys(RULES, "ok"))

    def test_alerts_are_raised_for_just_what_is_wrong(self) -> None:
        wrong = {"VehicleLost c", "VehicleSilent igv-2", "VehicleDisagrees igv-1",
                 "VehicleLidarTurned igv-1", "VehicleWheelScale igv-1", "VehicleSensorSilent igv-1",
                 "VehicleOutboxFilling igv-1", "ZoneWeak x0_y0", "ChangeAwaitsApproval x0_y0",
                 "BackupOld "}

        # How full the disk is depends on the machine.
        def raised() -> list[str]:
            return sorted(each["alertname"].removeprefix("Pilotage") + " "
                          + each.get("vehicle", each.get("zone", ""))
                          for each in self.series('ALERTS{alertname!="PilotageDiskLow"}'))

        self.assertTrue(eventually(lambda: raised() == sorted(wrong)), raised())

    def test_metrics_keep_to_prometheus_conventions(self) -> None:
        done = subprocess.run(["promtool", "check", "metrics"], input=scrape(), text=True,
                              capture_output=True, timeout=120)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)

    def test_each_family_is_documented_once_with_its_labels(self) -> None:
        text = scrape()
        families = re.findall(r"^# TYPE (\S+)", text, re.MULTILINE)
        self.assertGreaterEqual(len(families), 25)
        rows = [row for row in re.findall(r"^\| `(pilotage_\w+)` \|(.*?)\|", MANUAL, re.MULTILINE)
                if applies(row[0])]
        self.assertCountEqual([name for name, _ in rows], families)
        for name, labels in rows:
            [first, *_] = re.findall(rf"^{name}(?:_count)?[{{ ].*", text, re.MULTILINE)
            self.assertCountEqual(re.findall(r"`(\w+)`", labels), re.findall(r'(\w+)="', first),
                                  name)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])

"""Holds the alerts against the server's thresholds, their tests and their runbook."""

import re
import unittest
from pathlib import Path

import yaml

from shipped import ALERTS, DASHBOARD, MANUAL, ROOT, RULES


class FilesTest(unittest.TestCase):
    def test_rules_have_the_servers_figures(self) -> None:
        users = {
            "kSilentS": ["PilotageVehicleSilent", "vehicle:pilotage_live:bool"],
            "kRetiredS": ["PilotageVehicleSilent"],
            "kMatchShortfall": ["PilotageVehicleDisagrees"],
            "kLidarTurnRad": ["PilotageVehicleLidarTurned"],
            "kWheelScaleError": ["PilotageVehicleWheelScale"],
            "kOutboxSubmaps": ["PilotageVehicleOutboxFilling"],
            "kStaleS": ["PilotageZoneStale"],
            "kWeakTrackingShare": ["PilotageZoneWeak"],
            "kLowDiskShare": ["PilotageDiskLow"],
            "kOldBackupS": ["PilotageBackupOld"],
        }
        header = (ROOT / "server/insight/thresholds.h").read_text()
        figures = dict(re.findall(r"double (k\w+) = (.*?);", header))
        day = figures.pop("kDayS")
        self.assertEqual(figures.keys(), users.keys())
        for name, figure in figures.items():
            written = re.sub(r"Radians\((.*)\)", r"\1 * pi() / 180", figure.replace("kDayS", day))
            for rule in users[name]:
                self.assertRegex(RULES[rule]["expr"],
                                 rf"[<>]=? (bool )?{re.escape(written)}(?![\d.])", name)

    def test_each_alert_has_a_summary_and_a_runbook(self) -> None:
        self.assertCountEqual(re.findall(r"^### (Pilotage\w+)$", MANUAL, re.MULTILINE), ALERTS)
        for name, alert in ALERTS.items():
            self.assertTrue(alert["annotations"]["summary"], name)
            self.assertEqual(alert["annotations"]["runbook"], f"monitoring.md#{name.lower()}")

    def test_each_alert_is_tested_firing_and_quiet(self) -> None:
        tests = [test for file in Path(__file__).parent.glob("*_test.yml")
                 for test in yaml.safe_load(file.read_text())["tests"]]
        self.assertEqual(
            {(check["alertname"], "exp_alerts" in check)
             for test in tests for check in test["alert_rule_test"]},
            {(name, fires) for name in ALERTS for fires in (False, True)})

    def test_panels_fit_the_grid_and_do_not_overlap(self) -> None:
        cells = [(x, y) for at in (panel["gridPos"] for panel in DASHBOARD["panels"])
                 for x in range(at["x"], at["x"] + at["w"])
                 for y in range(at["y"], at["y"] + at["h"])]
        self.assertEqual(len(cells), len(set(cells)))
        self.assertLess(max(cells)[0], 24)


if __name__ == "__main__":
    unittest.main()

"""The monitoring files that Pilotage ships, read once."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[3]
PROMETHEUS = ROOT / "deploy/prometheus"
MANUAL = (ROOT / "docs/monitoring.md").read_text()
DASHBOARD = json.loads((ROOT / "deploy/grafana/pilotage.json").read_text())
RULES = {rule.get("alert") or rule["record"]: rule
         for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
         for rule in group["rules"]}
ALERTS = {name: rule for name, rule in RULES.items() if "alert" in rule}
QUERIES = [(panel["title"], target["expr"])
           for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]

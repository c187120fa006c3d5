"""Holds the files in deploy/ against the programs. usage: deploy_test.py BIN_DIR"""

import re
import subprocess
import sys
import unittest
from pathlib import Path
from typing import Any

import yaml

from deploy_site import (DEPLOY, IMAGE, NATS_SERVER, NATS_SETTINGS, Site, link_of, port_of,
                         unit_environment)

COMMENTED_KEY = re.compile(r"^#(?=[a-z])", re.MULTILINE)
NATS_PORTS = [int(port) for port in re.findall(r'listen: ".*:(\d+)"', NATS_SETTINGS)]
[NATS_STORE] = re.findall(r'store_dir: "(.*)"', NATS_SETTINGS)
[NATS_TLS] = set(re.findall(r'_file: "(.*)/.*"', NATS_SETTINGS))
[NATS_HTTP] = re.findall(r'^http: "(.*)"', NATS_SETTINGS, re.MULTILINE)


def services_of(file: str) -> Any:
    return yaml.safe_load((DEPLOY / file).read_text())["services"]


def mounts_of(service: Any) -> dict[str, str]:
    return {volume.split(":")[1]: volume.split(":")[0] for volume in service["volumes"]}


def on_host(service: Any, path: str) -> Path:
    [(at, source)] = [each for each in mounts_of(service).items()
                      if Path(path).is_relative_to(each[0])]
    return Path(source) / Path(path).relative_to(at)


def manifest(file: str, kind: str) -> list[Any]:
    documents = yaml.safe_load_all((DEPLOY / "kubernetes" / file).read_text())
    return [each for each in documents if each["kind"] == kind]


def container_of(workload: Any) -> Any:
    [container] = workload["spec"]["template"]["spec"]["containers"]
    return container


def paths_of(container: Any) -> list[str]:
    return [mount["mountPath"] for mount in container["volumeMounts"]]


def pods_of(stateful: Any) -> list[str]:
    return [f"{stateful['metadata']['name']}-{i}" for i in range(stateful["spec"]["replicas"])]


class DeployTest(Site):
    def check_nodes(self, nodes: dict[str, dict[str, str]], mounts: list[str]) -> str:
        """Takes each node's environment by its host's name, and returns what --nats has to be."""
        clients, routes = NATS_PORTS
        self.assertEqual(len({each["NODE_NAME"] for each in nodes.values()}), 3)
        self.assertCountEqual(mounts, [NATS_STORE, NATS_TLS])
        self.issue_for_nats("nats", self.placed(NATS_TLS))
        (self.root / "nats.conf").write_text(self.placed_nats_settings())
        for host, environment in nodes.items():
            self.assertEqual(environment["NODE_ROUTE"], f"{host}:{routes}")
            self.assertEqual(re.findall(r"nats://([^],]+)", environment["NODE_ROUTES"]),
                             [f"{each}:{routes}" for each in nodes])
            done = subprocess.run([NATS_SERVER, "-t", "--config", self.root / "nats.conf"],
                                  env=environment, text=True, capture_output=True, timeout=60)
            self.assertEqual(done.returncode, 0, done.stderr)
        return ",".join(f"{host}:{clients}" for host in nodes)

    def check_compose(self, file: str, scrape: str) -> list[Any]:
        """Returns each server's settings."""
        services = services_of(file)
        prometheus = services["prometheus"]
        [job] = yaml.safe_load((DEPLOY / on_host(prometheus, scrape)).read_text())["scrape_configs"]
        self.assertEqual(job["scheme"], "https")
        servers = {}
        for name in (name for name in services if name.startswith("pilotage-server")):
            server = services[name]
            settings = self.check_container(server.get("command", []), list(mounts_of(server)))
            servers[f"{name}:{port_of(settings['http'])}"] = settings
            self.assertEqual([port_of(port) for port in server["ports"]],
                             [port_of(settings["listen"]), port_of(settings["http"])])
            self.assertEqual(on_host(prometheus, job["authorization"]["credentials_file"]),
                             on_host(server, IMAGE["http_token_file"]))
            self.assertEqual(on_host(prometheus, job["tls_config"]["ca_file"]),
                             on_host(server, IMAGE["tls"] + "/ca.crt"))
        self.assertEqual(job["static_configs"][0]["targets"], list(servers))
        return list(servers.values())

    def check_stateful_set(self, file: str, ports: list[int]) -> None:
        """Its volumes are there, and its Services lead to these ports of its pods."""
        [stateful] = manifest(file, "StatefulSet")
        template = stateful["spec"]["template"]
        container = container_of(stateful)
        claims = [claim["metadata"] for claim in stateful["spec"]["volumeClaimTemplates"]]
        self.assertCountEqual([mount["name"] for mount in container["volumeMounts"]],
                              [volume["name"] for volume in template["spec"]["volumes"] + claims])
        named = {port["name"]: port["containerPort"] for port in container["ports"]}
        self.assertEqual(list(named.values()), ports)
        selectors = [{"statefulset.kubernetes.io/pod-name": pod} for pod in pods_of(stateful)]
        for service in manifest(file, "Service"):
            self.assertIn(service["spec"]["selector"], [template["metadata"]["labels"], *selectors])
            for port in service["spec"]["ports"]:
                self.assertEqual(port["port"], named[port["targetPort"]])

    def check_kubernetes_server(self, file: str) -> Any:
        """Returns its StatefulSet."""
        [stateful] = manifest(file, "StatefulSet")
        server = container_of(stateful)
        settings = self.check_container(server["args"], paths_of(server))
        self.check_stateful_set(file, [port_of(settings["listen"]), port_of(settings["http"])])
        return stateful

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

    def test_the_drop_in_for_nats_fits_its_settings_and_the_servers(self) -> None:
        nodes = {f"nats-{n}.example": unit_environment(f"nats-{n}") for n in (1, 2, 3)}
        [state] = re.findall(r"StateDirectory=(.*)", (DEPLOY / "nats/pilotage.conf").read_text())
        nats = self.check_nodes(nodes, [f"/var/lib/{state}", NATS_TLS])
        self.assertIn(f"#nats: {nats} ", (DEPLOY / "config/server.yaml").read_text())
        self.assertTrue(NATS_HTTP.startswith("127.0.0.1:"))

    def test_compose_gives_the_server_and_prometheus_what_they_need(self) -> None:
        self.check_compose("compose.yaml", "/etc/prometheus/prometheus.yml")

    def test_replicated_compose_joins_two_servers_by_three_nodes(self) -> None:
        services = services_of("compose.replicated.yaml")
        nodes = {name: each for name, each in services.items() if name.startswith("nats")}
        nats = self.check_nodes({name: each["environment"] for name, each in nodes.items()},
                                list(mounts_of(nodes["nats-1"])))
        self.assertFalse(any("ports" in node for node in nodes.values()))
        scrape = services["prometheus"]["command"][0].removeprefix("--config.file=")
        servers = self.check_compose("compose.replicated.yaml", scrape)
        self.assertEqual([settings["nats"] for settings in servers], [nats, nats])
        written = [volume.split(":")[0] for each in services.values() for volume in each["volumes"]
                   if not volume.endswith(":ro")]
        self.assertCountEqual(written, set(written))
        self.assertEqual(on_host(services["pilotage-server-1"], IMAGE["map"]),
                         on_host(services_of("compose.yaml")["pilotage-server"], IMAGE["map"]))

    def test_kubernetes_gives_the_server_what_it_needs(self) -> None:
        pod = self.check_kubernetes_server("server.yaml")["spec"]["template"]["spec"]
        awaited = re.findall(r"-e (\S+)", pod["initContainers"][0]["command"][-1])
        self.assertTrue(self.placed(awaited[0]).exists())

    def test_replicated_kubernetes_joins_two_servers_by_three_nodes(self) -> None:
        self.check_stateful_set("replicated/nats.yaml", NATS_PORTS)
        [nodes] = manifest("replicated/nats.yaml", "StatefulSet")
        node = container_of(nodes)
        environments = {
            f"{pod}.{nodes['spec']['serviceName']}":
                {each["name"]: each.get("value", pod).replace("$(NODE_NAME)", pod)
                 for each in node["env"]}
            for pod in pods_of(nodes)}
        nats = self.check_nodes(environments, paths_of(node))
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            self.assertIn(f"http://{NATS_HTTP}/healthz", node[probe]["exec"]["command"][-1])

        servers = self.check_kubernetes_server("replicated/servers.yaml")
        link = link_of(container_of(servers)["args"])
        self.assertEqual(link["nats"], nats)
        self.assertEqual([each["spec"]["selector"].get("statefulset.kubernetes.io/pod-name")
                          for each in manifest("replicated/servers.yaml", "Service")
                          if each["spec"].get("type") == "LoadBalancer"], pods_of(servers))

        [job] = manifest("replicated/replicate.yaml", "Job")
        self.assertEqual(container_of(job)["command"][-1], IMAGE["map"])
        self.assertEqual(link_of(container_of(job)["args"]), link)
        self.assertEqual(paths_of(container_of(job)),
                         [str(Path(IMAGE["map"]).parent), link["nats_tls"]])
        volume = job["spec"]["template"]["spec"]["volumes"][0]
        for stateful in [servers, *manifest("server.yaml", "StatefulSet")]:
            [claim] = stateful["spec"]["volumeClaimTemplates"]
            self.assertEqual(volume["persistentVolumeClaim"]["claimName"],
                             f"{claim['metadata']['name']}-{pods_of(stateful)[0]}")

    def test_replicated_pods_start_together_on_separate_machines_and_stop_singly(self) -> None:
        for file in ("replicated/nats.yaml", "replicated/servers.yaml"):
            with self.subTest(file):
                [stateful] = manifest(file, "StatefulSet")
                template = stateful["spec"]["template"]
                own = {"matchLabels": template["metadata"]["labels"]}
                self.assertEqual(stateful["spec"]["podManagementPolicy"], "Parallel")
                apart = template["spec"]["affinity"]["podAntiAffinity"]
                self.assertEqual(apart["requiredDuringSchedulingIgnoredDuringExecution"],
                                 [{"topologyKey": "kubernetes.io/hostname", "labelSelector": own}])
                [budget] = manifest(file, "PodDisruptionBudget")
                self.assertEqual(budget["spec"], {"maxUnavailable": 1, "selector": own})
                for service in manifest(file, "Service"):
                    self.assertTrue(service["spec"]["publishNotReadyAddresses"])


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])

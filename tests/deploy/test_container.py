"""The container's files agree with each other. `make test-container` builds and runs them."""

import json
import re
from pathlib import Path

import yaml

from socd.daemon.config.schema import read_config

DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def inside(service, path):
    """The file that a service sees at `path`."""
    for volume in SERVICES[service]["volumes"]:
        source, target = volume.split(":")[:2]
        if Path(path).is_relative_to(target):
            return DEPLOY / source / Path(path).relative_to(target)
    raise AssertionError(f"{service} has nothing at {path}")


def address(service):
    (port,) = SERVICES[service]["ports"]
    assert port.startswith("127.0.0.1:")
    return f"{service}:{port.rpartition(':')[2]}"


def read(service, path):
    return yaml.safe_load(inside(service, path).read_text())


def test_socd_finds_its_configuration_its_log_and_its_broker():
    command = json.loads(re.search("^CMD (.*)", (DEPLOY / "Containerfile").read_text(), re.M)[1])
    config = read_config(inside("socd", command[command.index("-c") + 1]))
    config.check()
    assert inside("socd", config.packs[0].sources[0].replay).is_file()
    assert config.mqtt.url == f"mqtt://{address('mosquitto')}"


def test_prometheus_has_socds_job_and_rules():
    ours = read("prometheus", "/etc/prometheus/prometheus.yml")
    usual = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    usual["scrape_configs"][0]["static_configs"] = [{"targets": [address("socd")]}]
    assert ours == usual
    assert read("prometheus", f"/etc/prometheus/{ours['rule_files'][0]}")["groups"]


def test_grafana_finds_prometheus_and_the_dashboard():
    (source,) = read("grafana", "/etc/grafana/provisioning/datasources/socd.yml")["datasources"]
    assert source["url"] == f"http://{address('prometheus')}"
    (provider,) = read("grafana", "/etc/grafana/provisioning/dashboards/socd.yml")["providers"]
    assert inside("grafana", f"{provider['options']['path']}/socd.json").is_file()

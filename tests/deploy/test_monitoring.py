import json
import math
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
import yaml

from socd.outputs.http import HttpServer
from socd.outputs.settings import HttpSettings
from socd.outputs.status import SaveStatus, SourceStatus, StepTimes
from tests.support.broker import free_port, wait_until
from tests.support.statuses import board_of, make_status

DEPLOY = Path(__file__).parents[2] / "deploy"
CONFIG = DEPLOY / "prometheus/prometheus.yml"
RULES = yaml.safe_load((DEPLOY / "prometheus/socd.rules.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((DEPLOY / "grafana/socd.json").read_text())
ALERT_TESTS = Path(__file__).with_name("alerts.yml")

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")), reason="needs Prometheus"
)


def busy_status(count):
    source = SourceStatus("bms", True, 600.0, 1.0, 10 * count, None, {"checksum": count})
    steps = StepTimes(tuple(count for _ in StepTimes().counts), 0.001 * count)
    return make_status(
        sources=(source,), rejected={"not_finite": count}, step_times=steps, save=SaveStatus(1.0)
    )


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    """Ask a Prometheus that scrapes socd's server by the shipped configuration, only faster."""
    folder, address = tmp_path_factory.mktemp("prometheus"), f"127.0.0.1:{free_port()}"
    board = board_of(busy_status(1))
    board.broker_problems["shed"] = None

    def ask(expression):
        values = {"$instance": target, "$pack": "shed", "$__rate_interval": "5m"}
        expression = re.sub(r"\$\w+", lambda name: values[name[0]], expression)
        with urlopen(f"http://{address}/api/v1/query?{urlencode({'query': expression})}") as answer:
            return json.load(answer)["data"]["result"]

    def has_scraped(count):
        try:
            return ask(f"socd_readings_rejected_total == {count}")
        except OSError:
            return False

    with HttpServer(HttpSettings("127.0.0.1:0"), board) as server:
        target = server.url.removeprefix("http://")
        text = CONFIG.read_text().replace(HttpSettings().listen, target).replace("15s", "1s")
        shutil.copytree(CONFIG.parent, folder, dirs_exist_ok=True)
        (folder / CONFIG.name).write_text(text)
        flags = [f"--config.file={CONFIG.name}", "--storage.tsdb.path=data"]
        command = ["prometheus", *flags, f"--web.listen-address={address}"]
        with subprocess.Popen(command, cwd=folder) as prometheus:
            try:
                wait_until(lambda: has_scraped(1), "a first scrape")
                board.post(busy_status(2))
                wait_until(lambda: has_scraped(2), "a second scrape")
                yield ask
            finally:
                prometheus.kill()


@pytest.mark.parametrize("arguments", [("check", "config", CONFIG), ("test", "rules", ALERT_TESTS)])
def test_promtool_passes(arguments):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_test_and_reads_real_metrics(query):
    tested = set(re.findall(r"alertname: (\w+)", ALERT_TESTS.read_text()))
    assert tested == {rule["alert"] for rule in RULES}
    for rule in RULES:
        selectors = re.findall(r"socd_\w+(?:{.*?})?|up{.*?}", rule["expr"])
        assert selectors
        assert all(map(query, selectors)), rule["alert"]


def test_every_dashboard_query_gives_numbers(query):
    expressions = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    assert expressions
    for expression in expressions:
        series = query(expression)
        assert series, expression
        assert all(math.isfinite(float(one["value"][1])) for one in series), expression


def test_the_dashboard_finds_gateways_and_packs(query):
    variables = [item for item in DASHBOARD["templating"]["list"] if item["type"] == "query"]
    assert len(variables) == 2
    for variable in variables:
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        assert query(selector)[0]["metric"][label]

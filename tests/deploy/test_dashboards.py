"""The dashboards' queries and the rules, in a real Prometheus that scrapes the demo."""

import itertools
import json
import re
import subprocess
import time
from urllib.parse import urlencode

import pytest

from lpacfd.sources.pump_house import FAULTY, SENSORS
from tests.deploy.files import DEPLOY, alert_rules
from tests.support.environment import program, wait_for
from tests.support.servers import Daemon, Prometheus

DASHBOARDS = {
    path.stem: json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*.json")
}
PANELS = {panel["title"]: panel for board in DASHBOARDS.values() for panel in board["panels"]}
QUERIES = {
    f"{title}: {target['refId']}": target
    for title, panel in PANELS.items()
    for target in panel.get("targets", ())
} | {
    f"annotation {annotation['name']}": annotation
    for board in DASHBOARDS.values()
    for annotation in board["annotations"]["list"]
}
DEFAULTS = {"instance": ".+", "series": ".+", "__range": "3600s", "__rate_interval": "1m"}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("demo"), command="demo") as daemon:
        yield daemon


@pytest.fixture(scope="module")
def prometheus(demo, tmp_path_factory):
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(DEPLOY / "prometheus" / "*.rules.yml")],
    }
    with Prometheus(tmp_path_factory.mktemp("scraper"), config, [demo.address]) as server:
        scraped = "count_over_time(lpacfd_last_change_timestamp_seconds[1m]) > 2"
        wait_for(lambda: server.query(scraped), "the demo's change")
        yield server


def fill(expression, **variables):
    return re.sub(r"\$(\w+)", lambda match: (DEFAULTS | variables)[match[1]], expression)


def ask(prometheus, target, **variables):
    """As Grafana would: at one moment or over a period."""
    expression = fill(target["expr"], **variables)
    if target.get("instant"):
        return prometheus.query(expression)
    now = time.time()
    period = urlencode({"query": expression, "start": now - 60, "end": now, "step": 1})
    return prometheus.get(f"/api/v1/query_range?{period}")["data"]["result"]


@pytest.mark.parametrize("name", sorted(QUERIES))
def test_each_query_returns_data_with_the_labels_that_it_shows(prometheus, name):
    target = QUERIES[name]
    results = ask(prometheus, target)
    assert results
    shown = re.findall(r"{{(\w+)}}", target.get("legendFormat") or target.get("titleFormat", ""))
    for result in results:
        assert set(shown) <= result["metric"].keys()
        assert "NaN" not in [value for _, value in result.get("values") or [result["value"]]]


def test_each_variable_has_values(prometheus, demo):
    found = {}
    for board in DASHBOARDS.values():
        for variable in board["templating"]["list"]:
            if variable["type"] == "query":
                selector, label = re.match(
                    r"label_values\((.*), (\w+)\)", variable["query"]
                ).groups()
                match = urlencode({"match[]": fill(selector)})
                values = prometheus.get(f"/api/v1/label/{label}/values?{match}")["data"]
                found[variable["name"]] = set(values)
    assert found == {"instance": {demo.address}, "series": {sensor.name for sensor in SENSORS}}


def test_the_detail_panels_open_on_the_series_that_changed(prometheus, demo):
    (shown,) = ask(prometheus, QUERIES["Shown below: A"])
    assert (shown["metric"]["series"], shown["metric"]["machine"]) == (FAULTY.name, FAULTY.machine)
    (other,) = ask(prometheus, QUERIES["Shown below: A"], series="flow_m3_h")
    assert other["metric"]["series"] == "flow_m3_h"

    bars, upper, lower = (
        {int(r["metric"]["lag"]): float(r["value"][1]) for r in ask(prometheus, target)}
        for target in PANELS["PACF by lag"]["targets"]
    )
    (band,) = demo.metric("lpacfd_pacf_band", series=FAULTY.name, machine=FAULTY.machine)
    assert upper == dict.fromkeys(range(1, 11), band)
    assert lower == dict.fromkeys(range(1, 11), -band)
    assert bars.keys() == upper.keys()


def test_the_annotation_is_at_the_time_of_the_change(prometheus, demo):
    (raised,) = demo.metric("lpacfd_last_change_timestamp_seconds", series=FAULTY.name)
    (result,) = ask(prometheus, QUERIES["annotation Changes"])
    assert float(result["values"][-1][1]) == pytest.approx(1000 * raised, abs=1)


def test_the_demo_fires_the_rule_for_a_change_and_no_other(prometheus):
    wait_for(lambda: prometheus.query('ALERTS{alertname="LpacfdChange"}'))
    (alert,) = prometheus.get("/api/v1/alerts")["data"]["alerts"]
    assert (alert["state"], alert["labels"]["machine"]) == ("firing", FAULTY.machine)
    groups = prometheus.get("/api/v1/rules")["data"]["groups"]
    assert {rule["health"] for group in groups for rule in group["rules"]} == {"ok"}


def test_queries_and_rules_name_only_metrics_that_exist(demo):
    served = set(re.findall(r"^# TYPE (\w+)", demo.request("/metrics").body.decode(), re.M))
    text = " ".join(each["expr"] for each in [*QUERIES.values(), *alert_rules()])
    assert set(re.findall(r"\b(?:lpacfd|process)_\w+", text)) - served == set()


@pytest.mark.parametrize("name", sorted(DASHBOARDS))
def test_panels_fill_the_grid_without_overlapping(name):
    panels = DASHBOARDS[name]["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        cell
        for at in (panel["gridPos"] for panel in panels)
        for cell in itertools.product(
            range(at["y"], at["y"] + at["h"]), range(at["x"], at["x"] + at["w"])
        )
    ]
    assert sorted(cells) == list(itertools.product(range(len(cells) // 24), range(24)))


def test_a_table_is_high_enough_for_a_row():
    # Grafana's grid has 30 px a unit, with 8 between. A panel's title and padding take 48, and
    # a table's header and each row 36.
    heights = [panel["gridPos"]["h"] for panel in PANELS.values() if panel["type"] == "table"]
    assert 38 * min(heights) - 8 >= 48 + 2 * 36


def test_no_figure_of_the_daemon_is_empty_before_its_first_reading(tmp_path):
    stats = [panel for panel in DASHBOARDS["daemon"]["panels"] if panel["type"] == "stat"]
    cases = [
        {"expr": f"count({fill(panel['targets'][0]['expr'])})", "exp_samples": [{"value": 1}]}
        for panel in stats
    ]
    with Daemon(tmp_path) as daemon:
        lines = daemon.request("/metrics").body.decode()
    series = [
        {"series": f'{name}{{instance="a"}}', "values": value}
        for name, value in re.findall(r"(?m)^(lpacfd_\w+) (\S+)$", lines)
    ]
    test = {"tests": [{"interval": "1m", "input_series": series, "promql_expr_test": cases}]}
    (tmp_path / "idle.yml").write_text(json.dumps(test))
    subprocess.run([program("promtool"), "test", "rules", tmp_path / "idle.yml"], check=True)

"""A PACF looks the same in the plots, on the page and in the dashboards."""

import json
import re

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from lpacfd.plot.parts import draw_heat_map
from tests.support.environment import ROOT


def test_one_colour_scale_and_lag_1_on_top():
    ax = Figure().subplots()
    draw_heat_map(ax, np.arange(3.0), np.full((3, 4), 0.3))
    plotted = [to_hex(ax.collections[0].to_rgba(value)) for value in (-1.0, 1.0)]
    assert ax.get_ylim() == (4.5, 0.5) and ax.collections[0].get_clim() == (-1, 1)

    styles = (ROOT / "lpacfd/web/static/base.css").read_text()
    on_page = dict(re.findall(r"--(\w+): light-dark\((#\w+)", styles))
    assert plotted == [on_page["negative"], on_page["positive"]]

    board = json.loads((ROOT / "deploy/grafana/dashboards/series.json").read_text())
    (bars,) = [panel for panel in board["panels"] if panel["title"] == "PACF by lag"]
    settings = {p["id"]: p["value"] for p in bars["fieldConfig"]["overrides"][0]["properties"]}
    assert [step["color"] for step in settings["thresholds"]["steps"]] == plotted

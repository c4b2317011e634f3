"""The monitor config that `analyze` offers to paste."""

import glob
import sys

import yaml

from lpacfd.analysis.method import Method
from lpacfd.detect.settings import MAX_LAG, MAX_WINDOW, MIN_WINDOW, MonitorSettings
from lpacfd.readings.keys import SeriesKey, split_key

# A steady recording supports any width, but a monitor is blind until its window has filled.
_WIDEST_OFFERED = 1024


def monitor_config(key: SeriesKey, method: Method, window: int) -> str:
    """A whole config file, which watches the series as it was analysed."""
    max_lag = min(method.max_lag, MAX_LAG)
    widest = max(_WIDEST_OFFERED, 4 * max_lag) if method.window == "auto" else MAX_WINDOW
    offered = min(max(window, MIN_WINDOW), widest)
    name, labels = split_key(key)
    match = [f"series: {_pattern(name)}"]
    match += [
        f"{_quoted(label)}: {_pattern(labels[label])}" for label in labels if label != "series"
    ]
    remark = f"  # {window:,} would be slow to warm up" if offered < window else ""
    lines = [
        "monitors:",
        f"  - match: {{{', '.join(match)}}}",
        f"    window: {offered}{remark}",
        f"    max_lag: {max_lag}",
    ]
    for setting in ("kernel", "level", "difference", "power"):
        if getattr(method, setting) != getattr(MonitorSettings, setting):
            lines.append(f"    {setting}: {getattr(method, setting)}")
    return "\n".join(lines)


def _pattern(text: str) -> str:
    """Matches `text`, even if that looks like a glob or an environment variable."""
    if any(mark in text for mark in ("*", "?", "$")):
        text = glob.escape(text).replace("$", "[$]")
    return _quoted(text)


def _quoted(text: str) -> str:
    dumped = yaml.dump(text, default_style='"', allow_unicode=text.isprintable(), width=sys.maxsize)
    return dumped.strip()

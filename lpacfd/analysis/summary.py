"""The summary that `analyze` prints."""

import numpy as np

from lpacfd.analysis.analysed_column import AnalysedColumn
from lpacfd.analysis.method import Method, whole_windows
from lpacfd.analysis.stretches import LagFinding, notable_lags
from lpacfd.analysis.suggestion import monitor_config
from lpacfd.stats.local import LocalPACF

_MOST_LAGS = 10
_STRIP = 24


def summarise(readings: AnalysedColumn, method: Method, result: LocalPACF) -> str:
    """`result` has a row for every reading."""
    count, spacing = len(readings.values), readings.spacing
    about = f"{readings.name}: {count:,} readings"
    if readings.axis:
        about += f", {readings.time_text(0)} to {readings.time_text(count - 1)}"
    if spacing:
        about += f", usually {spacing} apart"
    chosen = ", chosen by cross-validation" if method.window == "auto" else ""
    band = f"{100 * method.level:g}% band ±{result.band.min():.3f}"
    paragraphs = [
        f"{about}\nWindow {result.window}{chosen}; {method.describe()}; {band}",
        _lags(readings, method, result),
        _advice(method, result),
        "To monitor it, put this in a config file:",
        monitor_config(readings.key, method, result.window),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _lags(readings: AnalysedColumn, method: Method, result: LocalPACF) -> str:
    if not result.pacf.any():
        return "The series is constant, so it has no dynamics to describe."
    notable = notable_lags(result, method.level)
    if not notable:
        return "No lag is significant more than it would be in white noise."
    shown = sorted(notable, key=lambda finding: -finding.share)[:_MOST_LAGS]
    lines = [f"lag  {'PACF range':14}  significant  {'start to end':{_STRIP}}  longest stretch"]
    for finding in sorted(shown, key=lambda finding: finding.lag):
        first, last = (readings.time_text(result.time[row]) for row in finding.longest)
        whole = finding.longest == (0, len(result.time) - 1)
        stretch = f"{'' if readings.axis else 'readings '}{first} to {last}"
        lines.append(
            f"{finding.lag:3}  {finding.lowest:+z.2f} to {finding.highest:+z.2f}"
            f"  {finding.share:11.0%}  {_strip(finding):{_STRIP}}  {'all' if whole else stretch}"
        )
    legend = "+ is mostly above the band, - mostly below."
    if len(shown) < len(notable):
        legend += f" Significant less often, and not listed: {len(notable) - len(shown)} more."
    elif len(shown) < method.max_lag:
        legend += f" Other lags up to {method.max_lag} look like noise."
    lines.append(legend)
    if doubtful := sorted(finding.lag for finding in shown if finding.may_be_chance):
        lags = f"lag{'s' * (len(doubtful) > 1)} {', '.join(map(str, doubtful))}"
        lines.append(f"With so many lags and windows tried, {lags} may be chance.")
    return "\n".join(lines)


def _strip(finding: LagFinding) -> str:
    """A character for each part of the series, by where the lag mostly is."""
    parts = np.array_split(finding.signs, min(_STRIP, len(finding.signs)))
    return "".join(".+-"[round(part.mean())] for part in parts)


def _advice(method: Method, result: LocalPACF) -> str:
    if method.difference or np.median(whole_windows(result).pacf[:, 0]) < 0.97:
        return ""
    return "Lag 1 is close to 1, as with a trend or slow drift. --difference 1 looks beneath that."

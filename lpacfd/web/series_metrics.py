"""The per-series metrics as text. prometheus-client takes seconds over a fleet of this size."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.detect.watch import WATCHES
from lpacfd.engine.row import STATUSES
from lpacfd.engine.snapshot import FleetSnapshot
from lpacfd.prometheus_names import label_names
from lpacfd.readings.keys import SeriesKey, split_key
from lpacfd.service import Health
from lpacfd.units import NS

# Ours, and those that Prometheus gives a meaning or adds when it scrapes.
_RESERVED = frozenset(
    {"series", "series_id", "lag", "kind", "status", "le", "quantile", "job", "instance"}
)
_SPECIAL = re.compile(r'[\\"\n]')
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n"}

_Family = tuple[str, str, Iterable[str]]  # name, help, and the text of each series


class SeriesRenderer:
    """Keeps each series' label text between scrapes."""

    def __init__(self) -> None:
        self._labels: dict[SeriesKey, str] = {}

    def render(self, fleet: FleetSnapshot, health: Health, openmetrics: bool) -> Iterator[bytes]:
        """The text, in pieces that are small enough to send one at a time."""
        known = self._labels
        labels = [known.get(key) or _label_text(key) for key in fleet.keys]
        self._labels = dict(zip(fleet.keys, labels, strict=True))
        # Two series may differ only in label names that are spelled the same here.
        uses = Counter(labels)
        labels = [
            text if uses[text] == 1 else f'{text},series_id="{identity}"'
            for text, identity in zip(labels, fleet.ids, strict=True)
        ]
        for name, about, lines in _families(fleet, labels, health):
            kind = "counter" if name.endswith("_total") else "gauge"
            family = name.removesuffix("_total") if openmetrics else name
            yield f"# HELP {family} {about}\n# TYPE {family} {kind}\n".encode()
            yield from _in_pieces(lines)


def _in_pieces(lines: Iterable[str], size: int = 512) -> Iterator[bytes]:
    # Joining a whole family at once would hold the GIL for long enough to delay pushes.
    waiting = []
    for line in lines:
        waiting.append(line)
        if len(waiting) == size:
            yield "".join(waiting).encode()
            waiting.clear()
    yield "".join(waiting).encode()


def series_labels(key: SeriesKey) -> dict[str, str]:
    name, own = split_key(key)
    names = label_names(own, _RESERVED)
    return {"series": name} | {names[label]: value for label, value in own.items()}


def _label_text(key: SeriesKey) -> str:
    escaped = ((label, _SPECIAL.sub(_escape, value)) for label, value in series_labels(key).items())
    return ",".join(f'{label}="{value}"' for label, value in escaped)


def _escape(match: re.Match[str]) -> str:
    return _ESCAPES[match.group()]


@functools.lru_cache(maxsize=256)
def _template(name: str, label: str, values: tuple[object, ...]) -> str:
    """Lines for `str.format`: the series' labels are argument 0, and the samples follow."""
    return "".join(
        f'{name}{{{{{{0}},{label}="{value}"}}}} {{{place}}}\n'
        for place, value in enumerate(values, 1)
    )


def _families(fleet: FleetSnapshot, labels: list[str], health: Health) -> Iterator[_Family]:
    has_pacf, changes = fleet.has_pacf.tolist(), fleet.changes.tolist()
    lag_counts = (fleet.metric_lags * fleet.has_pacf).tolist()

    def plain(
        name: str, about: str, values: Iterable[object], shown: list[bool] | None = None
    ) -> _Family:
        rows = zip(labels, values, shown or [True] * len(labels), strict=True)
        return name, about, (f"{name}{{{text}}} {value}\n" for text, value, show in rows if show)

    def split(
        name: str, about: str, label: str, values: tuple[str, ...], rows: Iterable[list[int]]
    ) -> _Family:
        line = _template(name, label, values).format
        return name, about, (line(text, *row) for text, row in zip(labels, rows, strict=True))

    def by_lag(name: str, about: str, rows: Iterable[list[float]]) -> _Family:
        lines = {n: _template(name, "lag", tuple(range(1, n + 1))).format for n in set(lag_counts)}
        series = zip(labels, lag_counts, rows, strict=True)
        return name, about, (lines[count](text, *row) for text, count, row in series)

    yield by_lag(
        "lpacfd_pacf",
        "Partial autocorrelation of the last window of readings, by lag.",
        (row.tolist() for row in fleet.pacf),
    )
    yield plain(
        "lpacfd_pacf_band",
        "Half-width of the significance band around zero.",
        fleet.band.tolist(),
        has_pacf,
    )
    yield by_lag(
        "lpacfd_lag_significant",
        "1 if the lag is outside its band. For looking at, not for paging.",
        (row.tolist() for row in fleet.significant.astype(int)),
    )
    yield plain(
        "lpacfd_band_crossings_total",
        "Times that a lag has settled on the other side of its band.",
        fleet.crossings.tolist(),
    )
    yield plain(
        "lpacfd_change_score",
        "Evidence that the series differs from its baseline; 1 is the alarm threshold.",
        fleet.score.tolist(),
    )
    about = "Changes into behaviour that is not known."
    yield split("lpacfd_changes_total", about, "kind", CHANGE_KINDS, changes)
    yield plain(
        "lpacfd_known_changes_total",
        "Changes into known behaviour, which raise no alert.",
        fleet.known_changes.tolist(),
    )
    watches = [f'status="{each.state}",kind="{each.reason or "none"}"' for each in WATCHES]
    yield (
        "lpacfd_series_watch",
        "1, with whether the series can raise an alarm (full, blunted or blind), and why not.",
        (
            f"lpacfd_series_watch{{{text},{watches[code]}}} 1\n"
            for text, code in zip(labels, fleet.watch.tolist(), strict=True)
        ),
    )
    muted = [identity in health.muted for identity in fleet.ids]
    firing = zip(fleet.firing.tolist(), fleet.ids, muted, strict=True)
    yield plain(
        "lpacfd_alert_firing",
        "1 while an alert for the series is firing, and it is not muted.",
        [int((own or id_ in health.firing) and not hushed) for own, id_, hushed in firing],
    )
    yield plain("lpacfd_series_muted", "1, while a mute covers it.", [1] * len(muted), muted)
    yield plain(
        "lpacfd_last_change_timestamp_seconds",
        "When the last change was raised, by the readings' own time.",
        (fleet.last_change / NS).tolist(),
        [any(counts) for counts in changes],
    )
    one_hot = [[int(this == status) for this in STATUSES] for status in STATUSES]
    yield split(
        "lpacfd_series_status",
        "1 for the series' status, and 0 for the others.",
        "status",
        STATUSES,
        (one_hot[code] for code in fleet.status.tolist()),
    )

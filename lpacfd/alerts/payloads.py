"""Notices as webhooks and Alertmanager read them."""

from collections.abc import Mapping
from typing import Any

from lpacfd.alerts.backlog import Notice
from lpacfd.prometheus_names import label_names
from lpacfd.readings.keys import display_name, series_id, split_key
from lpacfd.store.incident import Incident
from lpacfd.units import NS, rfc3339

_ALERT_NAMES = {"change": "LpacfdChange", "stale": "LpacfdSeriesStale", "flat": "LpacfdSeriesFlat"}
_SUMMARIES = {
    "stale": "Readings have stopped arriving.",
    "flat": "The readings are stuck at one value.",
}
_RESOLUTIONS = {
    "relearned": "the series' present behaviour became its baseline",
    "recovered": "the series returned to its baseline",
    "resumed": "the readings resumed",
    "removed": "the series expired or was deleted",
    "disabled": "this alert was switched off",
}
_OLD = 10 * 60 * NS


def webhook_payload(notice: Notice, base_url: str) -> dict[str, Any]:
    incident = notice.incident
    name, labels = split_key(incident.key)
    ends_at = None if notice.firing else incident.ends_at
    return {
        "version": 1,
        "id": incident.id,
        "status": "firing" if notice.firing else "resolved",
        "alertname": _ALERT_NAMES[incident.cause],
        "kind": _kind(incident),
        "series": name,
        "series_id": series_id(incident.key),
        "labels": labels,
        "summary": _summary(incident),
        "description": _description(incident),
        "lags": list(incident.event.lags) if incident.event else [],
        "url": _link(incident, base_url),
        "starts_at": rfc3339(incident.starts_at),
        "ends_at": None if ends_at is None else rfc3339(ends_at),
        "resolution": None if notice.firing else incident.resolution,
        "changes": incident.changes,
        "event": incident.event.to_json() if incident.event else None,
        "latest_event": incident.latest_event.to_json() if incident.latest_event else None,
    }


def alertmanager_payload(
    notice: Notice, base_url: str, extra_labels: Mapping[str, str]
) -> dict[str, Any]:
    incident = notice.incident
    link = _link(incident, base_url)
    annotations = {
        "summary": _summary(incident),
        "description": _description(incident),
        "lags": ", ".join(map(str, incident.event.lags)) if incident.event else None,
        "url": link,
        "resolution": incident.resolution,
    }
    alert = {
        "labels": _labels(incident, extra_labels),
        "annotations": {name: text for name, text in annotations.items() if text},
        "startsAt": rfc3339(incident.starts_at),
        "endsAt": rfc3339(max(notice.ends_at or 0, incident.starts_at)),
    }
    return alert | {"generatorURL": link} if link else alert


def _labels(incident: Incident, extra: Mapping[str, str]) -> dict[str, str]:
    """Alertmanager knows an alert by its labels, so they never change while it fires."""
    name, own = split_key(incident.key)
    labels = {
        "alertname": _ALERT_NAMES[incident.cause],
        "series": name,
        "kind": _kind(incident),
        "incident": incident.id,
        "severity": "warning",
        **extra,
    }
    labels |= {valid: own[label] for label, valid in label_names(own, labels).items()}
    return {label: value for label, value in labels.items() if value}


def _kind(incident: Incident) -> str:
    return incident.event.kind if incident.event else incident.cause


def _summary(incident: Incident) -> str:
    return incident.event.summary if incident.event else _SUMMARIES[incident.cause]


def _description(incident: Incident) -> str:
    name = display_name(incident.key)
    if event := incident.event:
        began, detected = _second(event.start_time), _second(event.time)
        sentences = [f"{name} changed at about {began}, and that was clear by {detected}."]
        if incident.starts_at - event.time > _OLD:
            sentences.append(f"These are old readings: they came at {_second(incident.starts_at)}.")
    else:
        sentences = [f"{name} was live, and turned {incident.cause}."]
    if incident.changes > 1 and (latest := incident.latest_event):
        sentences.append(f"Change {incident.changes}, at {_second(latest.time)}: {latest.summary}")
    if incident.ends_at is not None and incident.resolution:
        why = _RESOLUTIONS[incident.resolution]
        sentences.append(f"The incident ended at {_second(incident.ends_at)}: {why}.")
    return " ".join(sentences)


def _second(time_ns: int) -> str:
    return rfc3339(time_ns // NS * NS)


def _link(incident: Incident, base_url: str) -> str | None:
    if not base_url:
        return None
    page = f"{base_url.rstrip('/')}/#/series/{series_id(incident.key)}"
    return f"{page}?event={incident.event.id}" if incident.event else page

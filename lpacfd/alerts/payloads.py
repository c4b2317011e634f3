"""Notices as webhooks and Alertmanager read them."""

from collections.abc import Mapping
from typing import Any

from lpacfd.alerts.backlog import Notice
from lpacfd.alerts.markup import inert
from lpacfd.alerts.telling import Site, raw_summary
from lpacfd.prometheus_names import label_names
from lpacfd.readings.keys import series_id, split_key
from lpacfd.store.incident import Incident
from lpacfd.units import rfc3339

_ALERT_NAMES = {
    "change": "LpacfdChange",
    "stale": "LpacfdSeriesStale",
    "flat": "LpacfdSeriesFlat",
    "out_of_range": "LpacfdSeriesOutOfRange",
}


def webhook_payload(notice: Notice, site: Site) -> dict[str, Any]:
    incident = notice.incident
    name, labels = split_key(incident.key)
    ends_at = None if notice.firing else incident.ends_at
    return {
        "version": 1,
        "id": incident.id,
        "status": "firing" if notice.firing else "resolved",
        "alertname": _ALERT_NAMES[incident.cause],
        "kind": incident.kind,
        "series": name,
        "series_id": series_id(incident.key),
        "labels": labels,
        "machine": site.machine(incident).labels,
        "text": _chat_text(notice, site),
        "summary": raw_summary(incident),
        "description": _description(incident, site),
        "lags": list(incident.event.lags) if incident.event else [],
        "url": site.link(incident),
        "starts_at": rfc3339(incident.starts_at),
        "ends_at": None if ends_at is None else rfc3339(ends_at),
        "resolution": None if notice.firing else incident.resolution,
        "changes": incident.changes,
        "event": incident.event.to_json() if incident.event else None,
        "latest_event": incident.latest_event.to_json() if incident.latest_event else None,
    }


def alertmanager_payload(
    notice: Notice, site: Site, extra_labels: Mapping[str, str]
) -> dict[str, Any]:
    incident = notice.incident
    link = site.link(incident)
    annotations = {
        "summary": raw_summary(incident),
        "description": _description(incident, site),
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
        "kind": incident.kind,
        "incident": incident.id,
        "severity": "warning",
        **extra,
    }
    labels |= {valid: own[label] for label, valid in label_names(own, labels).items()}
    return {label: value for label, value in labels.items() if value}


def _description(incident: Incident, site: Site) -> str:
    return f"{site.subject(incident)}: {site.account(incident)}"


def _chat_text(notice: Notice, site: Site) -> str:
    """What Slack and Mattermost show of a notice."""
    incident = notice.incident
    lead = "Alert" if notice.firing else "Ended"
    text = f"{lead}: {inert(site.subject(incident))}. {site.account(incident)}"
    return " ".join(filter(None, (text, site.link(incident))))

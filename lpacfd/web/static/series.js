// One series: live, or as it was around one of its events.

import { find, request } from "./api.js";
import { occasionForm } from "./card.js";
import { h, patch } from "./dom.js";
import { parseTime } from "./format.js";
import { askToDelete, askToRelearn } from "./manage.js";
import { muteControl } from "./mutes.js";
import { isOpen, occasionsOf } from "./occasions.js";
import {
  CHANGE_KINDS, MIXTURE, firesFor, icon, isAlarm, labelList, statusPills, tab,
} from "./parts.js";
import { profile } from "./profile.js";
import { fleetLink, seriesLink } from "./routes.js";
import {
  aftermath, eventList, eventStory, remark, settings, stateStory, stoppageStory,
} from "./story.js";
import { timeline } from "./timeline.js";
import { Trace } from "./trace.js";

const LISTED_EVENTS = 50;
const LISTED_KNOWN = 10;
const NEAR_SECONDS = 3600;
const MAIN_KINDS = [...CHANGE_KINDS, "recovered"].join();

export function seriesView(refresh) {
  let route = null;
  let withCrossings = false;
  let revealed = null;

  const title = h("div", { class: "heading" });
  const story = h("div", { class: "stack" });
  const tabs = h("nav", { class: "tabs", "aria-label": "Stretch of time" });
  const charts = timeline();
  const noCharts = h("p", { class: "muted" },
    "No readings are kept. Its monitor may have ", h("code", null, "history: false"), ".");
  const comparison = profile();
  const comparisonCard = h("section", { class: "card stack" }, comparison.element);
  const events = h("div");
  const crossings = h("input", {
    type: "checkbox",
    oninput() {
      withCrossings = crossings.checked;
      refresh();
    },
  });
  const details = h("section", { class: "card settings", "aria-label": "How it is watched" });
  const body = h("div", { class: "series", hidden: true },
    h("section", { class: "card over-time" }, tabs, charts.element, noCharts),
    h("div", { class: "beside" },
      comparisonCard,
      h("section", { class: "card event-card" },
        h("div", { class: "line" },
          h("h3", null, "Events"),
          h("label", { class: "check", title: "A lag settled across its band. It is no change." },
            crossings, "Include band crossings")),
        events)),
    details);

  async function load() {
    const list = (filter) =>
      request("events", { series: route.id, limit: LISTED_EVENTS, ...filter })
        .then(({ events: found }) => found.reverse());
    // Known changes may be many, so they have a share of their own in the list.
    const [series, asked, main, known, all, { incidents }] = await Promise.all([
      find(`series/${route.id}`),
      route.event && find(`events/${route.event}`),
      list({ kind: MAIN_KINDS, known: false }),
      list({ known: true, limit: LISTED_KNOWN }),
      withCrossings && list(),
      request("incidents", { series: route.id, limit: LISTED_EVENTS }),
    ]);
    const chosen = asked?.series_id === route.id ? asked : null;
    const changes = [...main, ...known].sort((a, b) => parseTime(b.time) - parseTime(a.time));
    const told = await withOccasion(incidentFor(chosen, changes[0], incidents));
    return { series, chosen, changes, told, main, listed: all || changes };
  }

  function show({ series, chosen, changes, main, told, listed }, { mutes }) {
    const named = series ?? chosen ?? changes[0];
    const event = chosen ?? told?.incident.event ?? changes[0];
    const trace = traceOf(series, chosen);
    const ofChange = told?.incident.cause === "change" ? told.incident : null;
    const urgent = ofChange
      ? isOpen(ofChange)
      : firesFor(series, event) && event.id === main[0]?.id;
    const form = told && occasionForm(told.occasion, { told: told.incident });
    const inView = Boolean(event && trace?.holds(event));

    patch(title,
      h("a", { class: "back", href: fleetLink() }, "← All series"),
      h("div", { class: "line" },
        h("h1", null, named?.title ?? named?.series ?? "No such series"),
        named && labelList(named.labels),
        series && [statusPills(series), muteControl(series, mutes)]));
    patch(story,
      told && !ofChange && stoppageStory(told.incident, form),
      event && eventStory(event, {
        urgent,
        incident: ofChange,
        form: ofChange && form,
        since: aftermath(series, event, main, ofChange?.ending),
        offerSnapshot: trace && !inView && !chosen && isAlarm(event),
      }),
      remarks({ series, chosen, named, shown: Boolean(trace), inView, asked: route.event }),
      series && !(told && !ofChange && isOpen(told.incident)) && stateStory(series));

    body.hidden = !named;
    if (!named) return "No such series";
    const around = chosen?.snapshot ? chosen : changes.find(isAlarm);
    patch(tabs, trace && around && [
      series && tab("Live", seriesLink(route.id), !chosen?.snapshot),
      tab("Around the change", seriesLink(route.id, around.id), Boolean(chosen?.snapshot)),
    ]);
    const compared = comparisonOf(series, chosen ?? (series ? null : event), trace);
    charts.element.hidden = !trace;
    noCharts.hidden = Boolean(trace);
    if (trace) {
      const marked = [chosen, ...changes.filter(({ id }) => id !== chosen?.id)].filter(Boolean);
      charts.show(trace, marked, trace.columns[0]?.pacf.length ?? compared.current.length);
    }
    const tooYoung = !chosen && series?.count < series?.window;
    comparisonCard.hidden = !compared.current.length || tooYoung;
    comparison.show(compared);
    patch(events, eventList(listed, chosen?.id));
    if (chosen?.id !== revealed) revealCurrent(events);
    revealed = chosen?.id;
    details.hidden = !series;
    patch(details, series && [settings(series), actions(series)]);
    return `${series?.firing ? "Firing: " : ""}${named.series}`;
  }

  return {
    element: h("div", { class: "stack" }, title, story, body),
    enter: (next) => (route = next),
    load,
    show,
  };
}

/** The incident of the event that the link names, or else the one that most wants a look. */
function incidentFor(chosen, latest, incidents) {
  const holding = (event) => event &&
    incidents.find((incident) => [incident.id, incident.latest_event?.id].includes(event.id));
  if (chosen) return holding(chosen);
  return incidents.find(isOpen) ?? incidents.find(({ review }) => !review) ?? holding(latest);
}

/** With the incidents of its machine that began about when it did. */
async function withOccasion(incident) {
  if (!incident) return null;
  const opened = parseTime(incident.starts_at) / 1000;
  const [since, until] = [opened - NEAR_SECONDS, opened + NEAR_SECONDS];
  const near = await request("incidents", { machine: incident.machine_id, since, until });
  const others = near.incidents.filter(({ id }) => id !== incident.id);
  const occasion = occasionsOf([incident, ...others])
    .find(({ incidents }) => incidents.includes(incident));
  return { incident, occasion };
}

const actions = (series) =>
  h("div", { class: "line" },
    h("button", { onclick: () => askToRelearn(series) }, "Re-learn baseline"),
    h("button", { onclick: () => askToDelete(series) }, icon("remove"), "Delete series"));

/** Scrolls the list alone: scrollIntoView would move the page too. */
function revealCurrent(list) {
  const item = list.querySelector("[aria-current]")?.getBoundingClientRect();
  const box = list.getBoundingClientRect();
  const hidden = item && (item.top < box.top || item.bottom > box.bottom);
  if (hidden) list.scrollTop += item.top - box.top;
}

function traceOf(series, event) {
  const [live, kept] = [series?.history, event?.snapshot]
    .map((history) => (history?.values.length ? new Trace(history) : null));
  // A snapshot ends at its event until enough readings have followed. Meanwhile they are live.
  const unfinished = kept && kept.last - event.index < 16 && live?.holds(event);
  return unfinished ? live : (kept ?? live);
}

function remarks({ series, chosen, named, shown, inView, asked }) {
  if (!named) return remark("Nothing is kept under this link", "It expired or was deleted.");
  return [
    !series && remark("No longer watched", "It expired or was deleted. Its events remain."),
    asked && !chosen && remark("That event is no longer kept", "This is the series as it is now."),
    series && chosen && shown && !inView &&
      remark("No readings are kept for this event", "The charts show the series as it is now."),
    series?.mixture && remark("Looks like a mixture", MIXTURE),
  ];
}

function comparisonOf(series, event, trace) {
  if (event) {
    return {
      title: "Fingerprint before and after",
      explanation: "Where the two bars of a lag differ, the sensor’s behaviour moved.",
      names: ["Before", "After"],
      reference: event.before.length ? event.before : null,
      current: event.after,
      band: trace?.band ?? null,
      telling: event.lags[0],
    };
  }
  return {
    title: "Fingerprint now and at baseline",
    explanation: series.baseline
      ? "The baseline is what was learned as normal. Bars that differ show what moved."
      : "The baseline, which is what counts as normal, is still being learned.",
    names: ["Baseline", "Now"],
    reference: series.baseline,
    current: series.pacf,
    band: series.band,
  };
}

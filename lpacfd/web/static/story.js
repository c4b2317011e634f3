// A series in words: what happened to it, its events, and how it is watched.

import { h } from "./dom.js";
import { counted, duration, lagList, moment, parseTime, whole, zoneName } from "./format.js";
import {
  icon, isAlarm, isChange, kindTitle, lastSeen, stateOf, stateWords, summary, timeAgo,
} from "./parts.js";
import { seriesLink } from "./routes.js";

const facts = (pairs) =>
  h("dl", { class: "facts" },
    pairs.filter(Boolean).map(([name, value]) =>
      h("div", null, h("dt", null, name), h("dd", null, value))));

/** What changed, when and how, and its review. `offerSnapshot` if the charts do not show it. */
export function eventStory(event, { urgent, incident, form, since, offerSnapshot }) {
  const [began, raised] = [parseTime(event.start_time), parseTime(event.time)];
  const delay = counted(event.index - event.start, "reading");
  const took = raised > began ? `${duration((raised - began) / 1000)} (${delay})` : delay;
  const change = isChange(event);
  const resolution = Math.min(raised - began || 1000, 1000);
  const when = (time) => `${moment(time, resolution)} ${zoneName(time)}`;
  return h("section", { class: urgent ? "card story urgent" : "card story", "data-key": "event" },
    h("div", null,
      h("h2", null, urgent && icon("firing"), kindTitle(event), " ", timeAgo(event.time)),
      // An incident has its first change in better words, with periods in seconds.
      h("p", null, summary(incident?.id === event.id ? incident : event)),
      incident?.id === event.id && incident.hint && h("p", { class: "hint" }, incident.hint),
      event.known && h("p", { class: "since" }, lastSeen(event), " No one was alerted."),
      since && h("p", { class: "since" }, since),
      offerSnapshot &&
        h("a", { class: "button primary", href: seriesLink(event.series_id, event.id) },
          "Show the readings around it")),
    form,
    facts([
      change && ["Began about", when(began)],
      ["Found at", when(raised)],
      change && ["Found after", took],
      event.lags.length > 0 && ["Moved", lagList(event.lags.slice(0, 6))],
    ]));
}

/** A series went silent, got stuck or left its range. */
export const stoppageStory = (incident, form) =>
  h("section", { class: "card story stoppage", "data-key": "stoppage" },
    h("div", null,
      h("h2", null, kindTitle(incident), " ", timeAgo(incident.starts_at)),
      h("p", null, incident.summary),
      h("p", { class: "since" }, incident.ending ?? incident.hint)),
    form);

/** What has become of a change. `events` are the series' alarms and recoveries, latest first. */
export function aftermath(series, event, events, ending) {
  if (!isAlarm(event)) return null;
  const [latest] = events;
  if (latest && latest.id !== event.id) {
    const what = isChange(latest) ? "It changed again" : "It recovered";
    const link = h("a", { href: seriesLink(latest.series_id, latest.id) }, "Show that");
    return [what, " ", timeAgo(latest.time), ". ", link];
  }
  if (ending) return ending;
  if (series?.status !== "live") return null;
  if (!series.baseline) return "Its present behaviour is being learned, as its next baseline.";
  if (series.baseline_mode === "pinned") {
    return series.firing ? "It has not recovered." : "Its baseline was re-learned since.";
  }
  return "It is now compared with its new behaviour, so a low score does not mean the old is back.";
}

/** Says why the series cannot raise an alarm just now, or only a blunted one. */
export function stateStory(series) {
  if (stateOf(series) === "live") {
    return series.watch.state !== "full" && h("p", { class: "footnote" }, series.watch.text);
  }
  const [name, meaning] = stateWords(series);
  const last = series.status === "stale" && series.last_time;
  return remark(name, meaning, last && [" The last one was taken ", timeAgo(last), "."]);
}

export const remark = (title, ...text) =>
  h("p", { class: "card remark", "data-key": title }, h("strong", null, `${title}.`), " ", text);

export function eventList(events, selected) {
  if (!events.length) return h("p", { class: "muted" }, "No change so far.");
  return h("ol", { class: "events" },
    events.map((event) =>
      h("li", { "data-key": event.id, class: isAlarm(event) && "change" },
        h("a", {
          href: seriesLink(event.series_id, event.id),
          "aria-current": event.id === selected && "true",
        },
          h("span", { class: "line" },
            h("strong", null, kindTitle(event)),
            h("time", { datetime: event.time }, moment(parseTime(event.time)))),
          h("span", null, summary(event), event.known && [" ", lastSeen(event)])))));
}

export function settings(series) {
  const [every, budget] = [series.step ?? series.spacing, series.false_alarm_every];
  const span = every ? duration(every * budget) : counted(budget, "reading");
  return facts([
    ["Readings so far", whole(series.count)],
    series.last_time && ["Last reading", timeAgo(series.last_time)],
    ["One lag is", every ? duration(every) : "one reading"],
    ["Window", counted(series.window, "reading")],
    ["Baseline", series.baseline_mode],
    ["False-alarm budget", `one in ${span.replace(/^1 (?=year|day)/, "a ")}`],
  ]);
}

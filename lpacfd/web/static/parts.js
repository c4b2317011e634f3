// Small pieces that several views show. A state always has a shape and a word, not just a colour.

import { h, s } from "./dom.js";
import { ago, duration, moment, parseTime, whole, zoneName } from "./format.js";
import { historyLink, reviewLink } from "./routes.js";

const TYPING_MS = 150;

const ICONS = {
  firing: "M8 2.2l6.3 11.3H1.7zM8 6.6v3M8 11.5v.1",
  live: "M3.2 8.5l3.2 3.2 6.4-7",
  warming: "M8 2.2a5.8 5.8 0 1 0 .01 0M8 5v3.2l2.2 1.4",
  blind: "M8 2.2a5.8 5.8 0 1 0 .01 0M5.4 8h.1M8 8h.1M10.5 8h.1",
  blunted: "M8 2.2a5.8 5.8 0 1 0 .01 0M8 2.4v11.2M8 5h4.5M8 8h5.5M8 11h4.5",
  out_of_range: "M2.5 10.5h11M2.5 13.5h11M8 7.5v-5M5.6 4.8L8 2.4l2.4 2.4",
  flat: "M2.5 8h11",
  stale: "M8 2.2a5.8 5.8 0 1 0 .01 0M4 12l8-8",
  muted: "M4.2 11.2V7a3.8 3.8 0 0 1 7.6 0v4.2M2.8 11.2h10.4M7 13.6h2M2.5 2.5l11 11",
  ended: "M8 2.2a5.8 5.8 0 1 0 .01 0M6.3 6.3h3.4v3.4H6.3z",
  remove: "M2.8 4.4h10.4M6.3 4.2V2.6h3.4v1.6M4.2 4.6l.6 8.8h6.4l.6-8.8",
};

export const STATES = {
  firing: ["Firing", "It changed, or stopped, and its incident has not ended yet."],
  live: ["Watching", "It has a baseline, and each reading is checked against it."],
  warming: ["Warming up", "It is collecting its first readings, and cannot find a change yet."],
  blind: ["Not watching", "It cannot find a change just now."],
  blunted: ["Less sharp", "For now it finds only large changes."],
  flat: ["Flat", "Its recent readings are all the same. The sensor may be stuck."],
  stale: ["Stale", "Its readings have stopped arriving."],
  out_of_range: ["Out of range", "It sends only readings outside its valid_range."],
};

export const MIXTURE = "This series looks like a mixture of several devices’ readings. Name the " +
  "field that tells them apart in the MQTT source’s field_labels.";

const KINDS = {
  structure: "Structure changed",
  scale: "Scale changed",
  level: "Level changed",
  recovered: "Recovered",
  crossing: "A lag crossed its band",
  stale: "Went silent",
  flat: "Got stuck",
  out_of_range: "Left its valid range",
};

export const CHANGE_KINDS = ["structure", "scale", "level"];

export const isChange = (event) => CHANGE_KINDS.includes(event.kind);
export const isAlarm = (event) => isChange(event) && !event.known;
/** Whether the series is firing because of this, its latest event, and not for its silence. */
export const firesFor = (series, event) =>
  Boolean(series?.firing && series.status !== "stale" && event && isAlarm(event));
export const kindTitle = (event) =>
  event.known ? "Known behaviour" : (KINDS[event.kind] ?? event.kind);

/** How long before a known change its behaviour was last seen. */
export function lastSeen({ last_seen: seen, start_time: began }) {
  const seconds = seen && (parseTime(began) - parseTime(seen)) / 1000;
  return seconds > 0
    ? `It was last like this ${duration(seconds)} earlier.`
    : "It has been like this before.";
}

/** An event's summary, with its statistics toned down so that the plain words are read first. */
export const summary = (event) =>
  event.summary.split(/(\(PACF [^)]*\)\.?)/)
    .map((part, at) => (at % 2 ? h("span", { class: "aside" }, part) : part));

export const icon = (state) =>
  s("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" },
    s("path", { d: ICONS[state] }));

export const pill = (state, text, title, style = state) =>
  h("span", { class: `pill ${style}`, title }, icon(state), text);

/**
 * A series with a PACF is `live` to the API, but may still be unable to find a change. Most real
 * sensors are restless for good, so that alone is no state to point out.
 */
export const stateOf = ({ status, watch: { state, reason } }) =>
  status === "live" && state !== "full" && reason !== "restless" ? state : status;

/** The name of a series' state, and why it is in it. */
export function stateWords(series) {
  const [name, meaning] = STATES[stateOf(series)];
  return [name, (series.status === "live" && series.watch.text) || meaning];
}

export function statusPills(series) {
  const [firing, status] = [series.firing, stateOf(series)];
  const failed = status === "stale" || status === "out_of_range";
  const percent = Math.floor(series.progress * 100);
  return h("span", { class: "states" },
    firing && !failed && pill("firing", ...STATES.firing),
    !(firing && status === "live") &&
      pill(status, ...stateWords(series), firing && failed ? "firing" : status),
    series.muted && pill("muted", "Muted", "No one is alerted about it until its mute ends."),
    status === "warming" &&
      h("span", { class: "warm-up" },
        h("progress", { max: 100, value: percent, "aria-label": "Warm-up" }), `${percent}%`));
}

export const tab = (content, href, current, key = content) =>
  h("a", { href, "data-key": key, "aria-current": current && "true" }, content);

export const labelList = (labels) =>
  h("span", { class: "labels" },
    Object.entries(labels).map(([name, value]) =>
      h("span", { class: "label", title: `${name}=${value}` },
        h("span", null, `${name}=`), value)));

export const labelsKey = (labels) => JSON.stringify(Object.entries(labels).sort());

/** Of a series or an incident, as messages name it. */
export const machineName = ({ machine, machine_name: name }) =>
  Object.keys(machine).length ? name : "Without labels";

/** Those of its labels that tell a series from the others of its machine. */
export const ownLabels = ({ labels, machine }) =>
  labelList(Object.fromEntries(
    Object.entries(labels).filter(([name]) => !Object.hasOwn(machine, name))));

/** `type` gets the text at each key, and `refresh` follows once the typing pauses. */
export function searchBox(label, type, refresh) {
  let pause = null;
  return h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    maxlength: 200,
    spellcheck: "false",
    autocapitalize: "off",
    oninput({ target }) {
      type(target.value);
      clearTimeout(pause);
      pause = setTimeout(refresh, TYPING_MS);
    },
  });
}

/** `link` gives the address of a page, counted from 1. */
export function pager(page, size, total, link) {
  const last = Math.min(page * size, total);
  const step = (name, to, possible) =>
    h("a", { class: "button", "data-key": name, href: possible && link(to) }, name);
  return total > size && h("nav", { class: "pager", "aria-label": "Pages of the list" },
    step("Previous", page - 1, page > 1),
    h("span", null, `${whole((page - 1) * size + 1)}–${whole(last)} of ${whole(total)}`),
    step("Next", page + 1, last < total));
}

export const count = (number) => h("span", { class: "count" }, whole(number));

export const incidentTabs = (current, { unreviewed, mutes }) =>
  h("nav", { class: "tabs", "aria-label": "Incidents" },
    tab(["To review", count(unreviewed)], reviewLink(), current === "review", "review"),
    tab("History", historyLink(), current === "history"),
    tab(["Mutes", count(mutes.length)], "#/mutes", current === "mutes", "mutes"));

export const noteField = () =>
  h("input", {
    name: "note", placeholder: "Add a note (optional)", "aria-label": "Note", maxlength: 1000,
    autocomplete: "off",
  });

export function timeAgo(text) {
  const time = parseTime(text);
  return h("time", { datetime: text, title: `${moment(time)} ${zoneName(time)}` }, ago(time));
}

/** The class and opacity that show a PACF value: nothing at 0, blue above it, orange below. */
export const shade = (value) => ({
  class: value < 0 ? "negative" : "positive",
  "fill-opacity": (Math.round(Math.abs(value) ** 0.9 * 24) / 24).toFixed(2),
});

/** The class of the dot that marks a significant value, so that it stands out from its shade. */
export const dotClass = (value) => (Math.abs(value) > 0.55 ? "dot inverse" : "dot");

export const explained = (title, explanation, ...extra) =>
  h("div", { class: "caption" }, h("h3", null, title), extra, h("p", null, explanation));

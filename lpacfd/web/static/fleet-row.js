// One series in the fleet's table.

import { h, s } from "./dom.js";
import { counted, exact, fixed, parseTime, reading } from "./format.js";
import { askToDelete } from "./manage.js";
import {
  MIXTURE, dotClass, firesFor, icon, kindTitle, lastSeen, ownLabels, pill, shade, stateOf,
  stateWords, statusPills, summary, timeAgo,
} from "./parts.js";
import { seriesLink } from "./routes.js";

const WIDTH = 160;
const HEIGHT = 28;
const MOST_LAGS = 40;
const FULL_SCORE = 1.25;

export function fleetRow(series) {
  const { id, firing, last_event: event } = series;
  const change = firesFor(series, event) ? event : null;
  const aside = asideOn(series);
  return h("tr", { "data-key": id, class: firing && "firing", onclick: followName },
    h("th", { scope: "row" },
      h("a", { class: "name", href: seriesLink(id, change?.id) }, series.title),
      ownLabels(series),
      series.mixture && pill("flat", "Looks like a mixture", MIXTURE)),
    h("td", { class: "latest" }, series.last_value === null ? "–" : reading(series.last_value)),
    h("td", { class: "readings" }, sparkline(series.recent)),
    h("td", { class: "status" }, statusPills(series)),
    h("td", { class: "lags" }, lagStrip(series)),
    h("td", { class: "score" }, scoreMeter(series)),
    h("td", { class: "event" },
      event && [
        h("a", { href: seriesLink(id, event.id) }, kindTitle(event)),
        " ", timeAgo(event.time),
      ],
      change ? h("p", null, summary(change)) : aside && h("p", { class: "muted" }, aside)),
    h("td", { class: "delete" },
      h("button", {
        class: "quiet", title: "Delete this series", "aria-label": `Delete ${series.title}`,
        onclick: () => askToDelete(series),
      }, icon("remove"))));
}

function asideOn(series) {
  const { status, last_time: last, last_event: event, last_known_change: known } = series;
  if (status === "stale" && last) return ["Its last reading was ", timeAgo(last), "."];
  if (stateOf(series) !== status) return stateWords(series)[1];
  const isNews = known && (!event || parseTime(known.time) > parseTime(event.time));
  return isNews && ["Known change ", timeAgo(known.time), ". ", lastSeen(known)];
}

function followName({ target, currentTarget }) {
  if (!target.closest("a, button") && getSelection().isCollapsed) {
    currentTarget.querySelector("a").click();
  }
}

function sparkline(values) {
  const low = Math.min(...values);
  const range = Math.max(...values) - low;
  const points = values.map((value, at) => {
    const x = values.length > 1 ? (at / (values.length - 1)) * WIDTH : WIDTH;
    const y = range ? HEIGHT - 2 - ((value - low) / range) * (HEIGHT - 4) : HEIGHT / 2;
    return `${x.toFixed(1)} ${(y || 0).toFixed(1)}`;
  });
  const attributes = {
    class: values.length === 1 ? "sparkline single" : "sparkline",
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": values.length ? `Latest reading ${values.at(-1)}` : "No readings",
  };
  return s("svg", attributes, values.length > 0 && s("path", { d: `M${points.join("L")}h0` }));
}

function lagStrip({ pacf, significant }) {
  const lags = pacf.slice(0, MOST_LAGS);
  const step = 100 / Math.max(lags.length, 10);
  const flagged = significant.flatMap((flag, at) => (flag ? [at + 1] : []));
  const label = `Significant lags: ${flagged.join(", ") || "none"}`;
  return s("svg", { class: "strip", role: "img", "aria-label": label },
    lags.map((value, at) => {
      const cell = { x: `${at * step}%`, width: `${step * 0.88}%`, height: "100%", rx: 2 };
      const dot = { cx: `${(at + 0.44) * step}%`, cy: "50%", r: lags.length > 20 ? 1.2 : 2 };
      return s("g", { "data-lag": at + 1 },
        s("rect", { ...cell, class: "track" }),
        s("rect", { ...cell, ...shade(value) }),
        Boolean(significant[at]) && s("circle", { ...dot, class: dotClass(value) }));
    }));
}

function scoreMeter({ score, firing }) {
  const percent = (value) => `${((Math.min(value, FULL_SCORE) / FULL_SCORE) * 100).toFixed(1)}%`;
  const bar = { y: 4, height: 6, rx: 3 };
  return h("span", { class: firing && score >= 1 ? "meter over" : "meter" },
    s("svg", { "aria-hidden": "true" },
      s("rect", { ...bar, class: "track", width: "100%" }),
      s("rect", { ...bar, class: "amount", width: percent(Math.max(score, 0)) }),
      s("line", { x1: percent(1), x2: percent(1), y1: 0, y2: 14 })),
    fixed(score, score < 10 ? 2 : 0));
}

/** The exact values under the pointer, if there are any. */
export function rowTip(series, target, x) {
  const lag = target.closest("[data-lag]")?.dataset.lag;
  if (lag) {
    const rows = [
      ["PACF", fixed(series.pacf[lag - 1], 4)],
      ["Band", `±${fixed(series.band, 4)}`],
      ["Significant", series.significant[lag - 1] ? "yes" : "no"],
    ];
    return { title: `Lag ${lag}`, rows };
  }
  const box = target.closest(".sparkline")?.getBoundingClientRect();
  if (box && series.recent.length) {
    const share = Math.min(Math.max((box.right - x) / box.width, 0), 1);
    const back = Math.round(share * (series.recent.length - 1));
    const title = back ? `${counted(back, "reading")} ago` : "Latest reading";
    return { title, rows: [["Value", exact(series.recent.at(-1 - back))]] };
  }
  const score = [["Recent peak", fixed(series.score, 4)], ["Change found at", "1"]];
  return target.closest(".meter") && { title: "Change score", rows: score };
}

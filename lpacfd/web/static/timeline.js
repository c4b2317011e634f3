// Readings, heat map and score on one time axis, with a cursor for pointer and keyboard.

import { h, onResize, patch, s } from "./dom.js";
import { exact, fixed, moment, whole, zoneName } from "./format.js";
import {
  CHARACTER_WIDTH, heatPanel, markLabels, marks, readingsPanel, scorePanel, timeAxis, valueAxis,
} from "./panels.js";
import { explained, isAlarm, kindTitle, shade } from "./parts.js";
import { followPointer, hideTip, showTip } from "./tooltip.js";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function timeline() {
  let content = null;
  let layout = null;
  let pointer = null;
  let keyed = null;

  const element = h("div", {
    class: "timeline",
    tabindex: 0,
    role: "group",
    "aria-label": "Charts over time. The arrow keys read out values.",
  });

  function draw() {
    if (!content || !element.clientWidth) return;
    layout = layOut(content, element.clientWidth);
    const { trace, heights, width } = layout;
    const panel = (name, label, ...children) =>
      s("svg", { "data-key": name, width, height: heights[name], role: "img", "aria-label": label },
        s("g", null, children), s("g", { class: "cursor" }));
    patch(element,
      explained("Readings", layout.usual
        ? "The sensor’s values. The grey band holds 95% of those before the change."
        : "The sensor’s values. Its behaviour can change while they look the same."),
      panel("readings", "Readings over time",
        readingsPanel(layout), marks(layout, layout.top - 4), markLabels(layout)),
      explained("Fingerprint (PACF)",
        "How strongly a reading follows the one 1, 2, 3… readings (lags) before it, " +
          `in the ${whole(trace.window)} readings around each moment.`,
        heatKey()),
      panel("heat", "Heat map of the PACF by lag and time", heatPanel(layout), marks(layout)),
      explained("Change score",
        "The evidence of a change. It falls if the old behaviour returns or the new is learned."),
      panel("score", "Change score over time", scorePanel(layout), marks(layout)),
      panel("axis", "Time axis", timeAxis(layout)),
      h("p", { class: "axis-note" }, axisNote(trace)));
    drawCursor();
  }

  const panelNamed = (name) => element.querySelector(`svg[data-key=${name}]`);

  /** The reading and lag in question, and where to show their values. */
  function locate() {
    const { trace, left, right, lags, x } = layout;
    const heat = panelNamed("heat").getBoundingClientRect();
    if (keyed) {
      const index = clamp(keyed.index, trace.first, trace.last);
      const lag = Math.min(keyed.lag, lags);
      const y = heat.top + ((lag - 1) * heat.height) / lags;
      return { index, lag, x: heat.left + x(index), y };
    }
    const across = pointer && (pointer.x - heat.left - left) / (right - left);
    if (!pointer || across < -0.02 || across > 1.02) return null;
    const index = trace.first + Math.round(clamp(across, 0, 1) * (trace.last - trace.first));
    const lag = Math.floor(((pointer.y - heat.top) / heat.height) * lags) + 1;
    return { ...pointer, index, lag: lag >= 1 && lag <= lags ? lag : null };
  }

  function drawCursor(aloud = false) {
    const place = layout && element.isConnected && locate();
    for (const name of layout ? ["readings", "heat", "score"] : []) {
      patch(panelNamed(name).lastChild, place && cursorIn(name, layout, place));
    }
    if (place) showTip(element, { ...place, ...valuesAt(layout, place), aloud });
    else hideTip(element);
  }

  followPointer(element, (place) => {
    pointer = place;
    if (place) keyed = null;
    drawCursor();
  });
  element.addEventListener("keydown", (event) => {
    if (!layout || event.altKey || event.ctrlKey || event.metaKey) return;
    const { trace, lags } = layout;
    const { index = trace.last, lag } = locate() ?? {};
    const far = event.shiftKey ? 1 : 16;
    const move = {
      ArrowLeft: [-far, 0], ArrowRight: [far, 0], ArrowUp: [0, -1], ArrowDown: [0, 1],
      Home: [-Infinity, 0], End: [Infinity, 0],
    }[event.key];
    if (!move && event.key !== "Escape") return;
    event.preventDefault();
    pointer = null;
    keyed = move && {
      index: clamp(index + move[0], trace.first, trace.last),
      lag: clamp((lag ?? 1) + move[1], 1, lags),
    };
    drawCursor(true);
  });
  element.addEventListener("blur", () => {
    keyed = null;
    drawCursor();
  });
  onResize(element, draw);

  return {
    element,
    /** `events` are marked, the most important first. */
    show(trace, events, lags) {
      content = { trace, lags, changes: events.filter((event) => trace.holds(event)) };
      draw();
    },
  };
}

function layOut({ trace, lags, changes }, width) {
  const axis = valueAxis(trace.values);
  const longest = Math.max(`lag ${lags}`.length, ...axis.ticks.map(({ label }) => label.length));
  const [left, right, top] = [Math.ceil(longest * CHARACTER_WIDTH) + 8, width - 2, 20];
  const heights = {
    readings: width < 500 ? 130 : 156,
    heat: clamp(lags * 14, 56, 280),
    score: 76,
    axis: trace.spacing ? 35 : 21,
  };
  const x = (index) =>
    left + ((index - trace.first) / Math.max(trace.last - trace.first, 1)) * (right - left);
  // Clear of the edge, which would cut the lowest label in half.
  const bottom = heights.readings - 5;
  const readingY = (value) => bottom - axis.share(value) * (bottom - top);
  const told = changes.find(isAlarm);
  const usual = told && trace.rangeBefore(told.start);
  return { trace, lags, changes, usual, axis, width, left, right, top, heights, x, readingY };
}

function cursorIn(panel, { trace, x, readingY, heights, lags, top }, { index, lag }) {
  const at = x(index);
  const column = trace.columnAt(index);
  const row = heights.heat / lags;
  return [
    s("line", { x1: at, x2: at, y1: panel === "readings" ? top : 0, y2: "100%" }),
    panel === "readings" &&
      s("circle", { cx: at, cy: readingY(trace.values[index - trace.first]), r: 3.5 }),
    panel === "heat" && column && lag &&
      s("rect", {
        x: x(column.start), y: (lag - 1) * row, width: x(column.end) - x(column.start), height: row,
      }),
  ];
}

function valuesAt({ trace, changes }, { index, lag }) {
  const [column, score] = [trace.columnAt(index), trace.scoreAt(index)];
  const value = trace.values[index - trace.first];
  const rows = [["Value", exact(value)], ["Reading number", whole(index)]];
  if (column && lag) {
    const pacf = column.pacf[lag - 1];
    rows.push([`PACF at lag ${lag}`, fixed(pacf, 4)]);
    rows.push(["Significant", Math.abs(pacf) > trace.band ? "yes" : "no"]);
  }
  if (score !== undefined) rows.push(["Change score", fixed(score, 4)]);
  const event = changes.find((change) => change.start <= index && index <= change.index);
  if (event) rows.push(["Event", kindTitle(event)]);
  return { title: moment(trace.timeAt(index), Math.min(trace.spacing || 1000, 1000)), rows };
}

function axisNote(trace) {
  const time = trace.timeAt(trace.last);
  const zone = zoneName(time);
  if (!trace.spacing) {
    const verb = trace.timed ? "is dated" : "arrived on";
    return `Reading number. The last one here ${verb} ${moment(time)} ${zone}.`;
  }
  return `${trace.timed ? "Time" : "Time of arrival"} (${zone})`;
}

function heatKey() {
  const steps = Array.from({ length: 11 }, (_, at) => (at - 5) / 5);
  return h("span", { class: "key" },
    h("span", null, "opposes −1",
      s("svg", { width: 77, height: 10, "aria-hidden": "true" },
        s("rect", { class: "backdrop", width: 77, height: 10 }),
        steps.map((value, at) => s("rect", { ...shade(value), x: at * 7, width: 7, height: 10 }))),
      "+1 follows"),
    h("span", null,
      s("svg", { width: 4, height: 10, "aria-hidden": "true" },
        s("circle", { class: "dot", cx: 2, cy: 5, r: 2 })),
      "more than chance"));
}

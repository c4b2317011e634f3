// The three charts that share the time axis. Each takes the layout that timeline.js works out.

import { s } from "./dom.js";
import { duration, tickLabel } from "./format.js";
import { dotClass, isAlarm, shade } from "./parts.js";
import { roundStep } from "./trace.js";

export const CHARACTER_WIDTH = 6.6;

const round = (pixels) => Math.round(pixels * 10) / 10;

const yLabel = ({ left }, y, text) =>
  s("text", { class: "axis", x: left - 8, y: round(y) + 4, "text-anchor": "end" }, text);

const rule = ({ left, right }, y, name = "grid") =>
  s("line", { class: name, x1: left, x2: right, y1: round(y), y2: round(y) });

const message = ({ left, right }, height, text) =>
  s("text", { class: "note", x: (left + right) / 2, y: height / 2 + 4, "text-anchor": "middle" },
    text);

/** The range of the readings' axis, and its labelled ticks. */
export function valueAxis(values) {
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  const size = Math.max(Math.abs(least), Math.abs(most));
  const margin = most > least ? Math.max(most / 16 - least / 16, size * 1e-12) : size / 10;
  const low = Math.max(least - (margin > 1e-300 ? margin : 1), -Number.MAX_VALUE);
  const high = Math.min(most + (margin > 1e-300 ? margin : 1), Number.MAX_VALUE);
  const step = roundStep(high / 5 - low / 5);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count += 1) {
    ticks.push({ value: count * step, label: tickLabel(count * step, step) });
  }
  // Halved first, since the difference of two huge readings may overflow.
  return { ticks, share: (value) => (value / 2 - low / 2) / (high / 2 - low / 2) };
}

export function readingsPanel(layout) {
  const { trace, x, axis, readingY, usual, left, right } = layout;
  const gaps = new Set(trace.gaps);
  const line = trace.values.map((value, at) => {
    const point = `${round(x(trace.first + at))} ${round(readingY(value))}`;
    return at === 0 || gaps.has(trace.first + at) ? `M${point}h0` : `L${point}`;
  });
  const named = trace.gaps.length <= 3;
  const gapName = (index) =>
    `gap of ${duration((trace.timeAt(index) - trace.timeAt(index - 1)) / 1000)}`;
  const [low, high] = usual?.map(readingY) ?? [];
  return [
    usual &&
      s("rect", { class: "usual", x: left, width: right - left, y: high, height: low - high || 1 }),
    axis.ticks.map(({ value, label }) => [
      rule(layout, readingY(value)),
      yLabel(layout, readingY(value), label),
    ]),
    s("path", { class: line.length > 1 ? "readings" : "readings single", d: line.join("") }),
    trace.gaps.map((index) =>
      s("g", { class: "gap", transform: `translate(${round(x(index - 0.5))})` },
        s("line", { y1: named ? layout.top : layout.heights.readings - 6, y2: "100%" }),
        named && s("text", { x: 4, y: layout.heights.readings - 4 }, gapName(index)))),
  ];
}

export function heatPanel(layout) {
  const { trace, x, lags, left, right } = layout;
  const height = layout.heights.heat;
  const row = height / lags;
  // One path a shade, however many cells there are.
  const shades = new Map();
  const dots = new Map();
  const add = (paths, name, piece) => paths.set(name, (paths.get(name) ?? "") + piece);
  let dotSize = 3.5;
  for (const column of trace.columns) {
    const [from, to] = [Math.round(x(column.start)), Math.round(x(column.end))];
    const narrow = to - from < 3;
    if (column !== trace.columns[0]) dotSize = Math.min(dotSize, (to - from) / 2, row / 2.5);
    // The last column is wide, and one dot in it would look as if the run of dots had ended.
    const count = Math.max(Math.round((column.end - column.start) / trace.stride), 1);
    const pitch = (to - from) / count;
    const places = Array.from({ length: count }, (_, at) => from + (at + 0.5) * pitch);
    column.pacf.forEach((value, at) => {
      const [top, bottom] = [Math.round(at * row), Math.round((at + 1) * row) - (row > 8 ? 1 : 0)];
      add(shades, JSON.stringify(shade(value)), `M${from} ${top}H${to}V${bottom}H${from}z`);
      if (Math.abs(value) > trace.band && !(narrow && column === trace.columns[0])) {
        for (const place of places) {
          add(dots, dotClass(value), `M${round(place)} ${(top + bottom) / 2}h0`);
        }
      }
    });
  }
  const every = roundStep(Math.max(13 / row, 1));
  const labelled = Array.from({ length: lags }, (_, at) => at + 1)
    .filter((lag) => lag % every === 0 || (lag === 1 && every > 2));
  const empty = trace.columns.every((column) => column.pacf.every((value) => value === 0));
  return [
    s("rect", { class: "backdrop", x: left, width: right - left, height }),
    labelled.map((lag) => yLabel(layout, (lag - 0.5) * row, `lag ${lag}`)),
    s("g", null, [...shades].map(([name, d]) => s("path", { ...JSON.parse(name), d }))),
    s("g", { class: "dots", "stroke-width": Math.max(dotSize, 1.2) },
      [...dots].map(([name, d]) => s("path", { class: name, d }))),
    empty && message(layout, height,
      trace.last + 1 < trace.window ? `Starts after ${trace.window} readings` : "Nothing to show"),
  ];
}

export function scorePanel(layout) {
  const { trace, x, changes } = layout;
  const height = layout.heights.score;
  const points = trace.scores;
  const peak = Math.max(1, ...points.map(([, score]) => score));
  // Past 2 the line runs along the top, so that the approach to the threshold stays readable.
  const top = Math.max(Math.min(peak, 2) * 1.12, 1.25);
  const y = (score) => height - 1 - (Math.min(Math.max(score, 0), 2) / top) * (height - 4);
  const line = points.map(([index, score]) => `${round(x(index))} ${round(y(score))}`).join("L");
  const label = "threshold";
  const size = label.length * CHARACTER_WIDTH;
  // The first place from the left that no mark crosses.
  const labelX = [layout.left, ...changes.map((event) => x(event.index))]
    .sort((a, b) => a - b)
    .find((from) => from + size < layout.right &&
      changes.every((event) => x(event.index) <= from || x(event.start) > from + size));
  return [
    [0, 1, 2].filter((score) => score <= peak).map((score) =>
      yLabel(layout, y(score), score === 2 ? "2+" : score)),
    rule(layout, y(0), "base"),
    points.length > 0 && [
      s("path", { class: "score-area", d: `M${line}V${y(0)}H${round(x(points[0][0]))}z` }),
      s("path", { class: "score-line", d: `M${line}` }),
    ],
    rule(layout, y(1), "threshold"),
    s("text", { class: "threshold-label", x: round(labelX ?? layout.left) + 6, y: round(y(1)) - 5 },
      label),
  ];
}

export function timeAxis(layout) {
  const { trace, x, left, right, width } = layout;
  const widest = trace.spacing && trace.spacing < 5 ? 100 : 76;
  let edge = 0;
  let lastDay = null;
  return trace.ticks(Math.max((right - left) / widest, 4)).map((tick) => {
    const half = (Math.max(tick.label.length, tick.day?.length ?? 0) * CHARACTER_WIDTH) / 2;
    const at = round(x(tick.index));
    const middle = Math.min(at, width - half);
    if (middle - half < edge) return null;
    edge = middle + half + 8;
    const newDay = tick.day !== lastDay;
    lastDay = tick.day;
    return s("g", { "text-anchor": "middle" },
      s("line", { class: "base", x1: at, x2: at, y2: 4 }),
      s("text", { class: "axis", x: middle, y: 17 }, tick.label),
      newDay && s("text", { class: "axis", x: middle, y: 31 }, tick.day));
  });
}

/** A dashed line where each change began and a solid one where it was raised. */
export function marks(layout, top = 0) {
  const { trace, x, changes } = layout;
  return s("g", { class: "marks" }, changes.map((event) => {
    const [began, raised] = [round(x(Math.max(event.start, trace.first))), round(x(event.index))];
    const line = (name, at) => s("line", { class: name, x1: at, x2: at, y1: top, y2: "100%" });
    return s("g", { "data-key": event.id, class: markClass(layout, event) },
      s("rect", { x: began, y: top, width: Math.max(raised - began, 0), height: "100%" }),
      event.start >= trace.first && began < raised && line("began", began),
      line("raised", raised));
  }));
}

/** Only the first event is the one that the page tells of, so the others' marks are fainter. */
const markClass = ({ changes }, event) =>
  `${isAlarm(event) ? "change" : "other"}${event === changes[0] && !event.known ? "" : " faint"}`;

/** Names the marks above the first chart, as far as there is room. Earlier events get it first. */
export function markLabels(layout) {
  const { trace, x, changes, width } = layout;
  const taken = [];
  const place = (text, event, ...choices) => {
    const size = text.length * CHARACTER_WIDTH;
    const free = (from) => from >= 0 && from + size <= width &&
      taken.every(([start, end]) => from + size < start || from > end);
    const from = choices.map((choice) => choice(size)).find(free);
    if (from === undefined) return null;
    taken.push([from, from + size + 2]);
    const name = `mark-label ${markClass(layout, event)}`;
    return s("text", { class: name, x: round(from + size / 2), y: 12, "text-anchor": "middle" },
      text);
  };
  return s("g", null, changes.map((event) => {
    const [began, raised] = [x(event.start), x(event.index)];
    const text = isAlarm(event) ? "found" : event.known ? "known" : event.kind;
    const named = place(text, event, () => raised, (size) => Math.min(raised, width - size));
    if (!named || !isAlarm(event) || event.start < trace.first) return named;
    const before = taken.at(-1)[0] - 6;
    return [named, place("began", event, (size) => Math.min(began, before) - size)];
  }));
}

// What keeps readings from coming in or alerts from going out. No news is no comfort meanwhile.

import { h } from "./dom.js";
import { counted } from "./format.js";
import { icon } from "./parts.js";
import { fleetLink } from "./routes.js";

const trouble = (what, cause, href = "#/sources") =>
  h("li", { "data-key": what }, icon("firing"),
    h("span", null, h("a", { href }, what), cause && h("span", { class: "cause" }, cause)));

function sourceTrouble({ name, up, detail, accepted, dropped, problems }) {
  if (!up) return trouble(`The source ${name} is down`, detail);
  if (dropped.series_limit) {
    return trouble(`New series from ${name} were refused`, "limits.max_series is reached");
  }
  const lost = Object.entries(dropped).some(([reason, count]) => count && !BY_CHOICE.has(reason));
  return !accepted && lost && trouble(`Nothing from ${name} could be used`, problems.at(-1));
}

const BY_CHOICE = new Set(["excluded", "ignored", "retained", "duplicate", "out_of_range"]);

export function troubles({ sources, receivers }, silent = 0) {
  const found = [
    ...receivers.map(({ name, problem }) =>
      problem && trouble(`Alerts are not reaching ${name}`, problem)),
    ...sources.map(sourceTrouble),
    silent > 0 && trouble(`${counted(silent, "series has", "series have")} gone silent`, null,
      fleetLink({ status: "stale" })),
  ].filter(Boolean);
  return found.length > 0 && h("ul", { class: "card troubles", "data-key": "troubles" }, found);
}

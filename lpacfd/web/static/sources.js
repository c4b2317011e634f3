// Where readings come from and what became of them, and how to send the first.

import { tokenRequired } from "./api.js";
import { h, patch } from "./dom.js";
import { counted, whole } from "./format.js";
import { pill } from "./parts.js";

const REASONS = {
  malformed: "could not be read",
  not_a_number: "not a finite number",
  bad_quality: "its sender marked it as bad",
  bad_time: "the time could not be read",
  too_large: "past a limit of size",
  retained: "an old message that the broker had kept",
  excluded: "left out by the source’s patterns",
  ignored: "the series is ignored",
  bad_name: "the name or labels can’t be used",
  series_limit: "limits.max_series is reached",
  duplicate: "already received",
  late: "older than readings already taken",
  future: "dated in the future",
  out_of_range: "outside the monitor’s valid_range",
  overload: "the queue was full",
};

export function sourcesView() {
  const element = h("div", { class: "stack" });
  return {
    element,
    enter() {},
    load: async () => null,
    show(_, { status }) {
      patch(element,
        h("div", { class: "heading" },
          h("h1", null, "Sources"),
          h("p", { class: "muted" },
            "What each source has delivered since the daemon started, and what was dropped.")),
        sourceList(status),
        status.receivers.length > 0 && receiverList(status.receivers),
        howToSend("Send readings"),
        h("p", { class: "footnote" }, `lpacfd ${status.version} · `,
          h("a", { href: "api/v1/openapi.json" }, "OpenAPI description")));
      return "Sources";
    },
  };
}

export const welcome = (status) => [
  h("div", { class: "heading" },
    h("h1", null, "Ready for the first reading"),
    h("p", { class: "muted" },
      "lpacfd learns how each sensor normally behaves, and tells you when that changes. ",
      "A series appears here as soon as its first reading arrives.")),
  // Whoever has set up a source wants to know first why nothing has come of it.
  status.sources.length > 0 && sourceList(status),
  howToSend("Send a first reading"),
  status.sources.length === 0 && sourceList(status),
];

function howToSend(title) {
  const base = new URL(".", location.href).href;
  const address = `'${base.replaceAll("'", "%27")}api/v1/observations'`;
  const auth = tokenRequired() ? `  -H "Authorization: Bearer $TOKEN" \\\n` : "";
  const curl = (type, body) =>
    `curl ${address} \\\n${auth}  -H 'Content-Type: ${type}' \\\n  ${body}`;
  const ways = [
    ["One reading", curl("application/json", `-d '{"series": "flow", "value": 1.5}'`)],
    ["A recording, one column a sensor", curl("text/csv", "--data-binary @readings.csv")],
    ["MQTT, in a config file (lpacfd run -c FILE)",
      `sources:\n  - type: mqtt\n    url: mqtt://localhost:1883\n    topics: ["#"]`],
    ["Telegraf, in telegraf.conf",
      `[[outputs.influxdb_v2]]\n  urls = ["${base.slice(0, -1)}"]` +
        (tokenRequired() ? `\n  token = "\${TOKEN}"` : "")],
  ];
  return h("section", { class: "card", "data-key": "send" },
    h("h2", null, title),
    h("div", { class: "ways" },
      ways.map(([name, text]) =>
        h("div", null, h("h3", null, name), h("pre", { tabindex: 0 }, text)))),
    h("p", { class: "muted" },
      "No sensor at hand? Stop this daemon and run ", h("code", null, "lpacfd demo"), "."));
}

const sourceList = ({ sources }) =>
  h("section", { class: "card", "data-key": "sources" },
    h("h2", null, "State of each source"),
    sources.length
      ? h("ul", { class: "sources" }, sources.map(sourceItem))
      : h("p", { class: "muted" }, "None is configured, and nothing has been pushed yet."));

function sourceItem({ name, up, detail, accepted, dropped, problems }) {
  const drops = Object.entries(dropped).filter(([, count]) => count).sort((a, b) => b[1] - a[1]);
  const total = drops.reduce((sum, [, count]) => sum + count, 0);
  const causes = h("ul", { class: "problems" }, problems.map((problem) => h("li", null, problem)));
  return h("li", { "data-key": name },
    h("div", { class: "line" },
      h("h3", null, name),
      up ? pill("live", "Up") : pill("firing", "Down"),
      h("span", { class: "figures" }, `${whole(accepted)} accepted · ${whole(total)} dropped`)),
    detail && h("p", { class: up ? "muted" : "error" }, detail),
    total > 0 &&
      h("table", { class: "drops", "aria-label": "Drops by reason" },
        h("tbody", null, drops.map(([reason, count]) =>
          h("tr", null,
            h("td", null, whole(count)),
            h("th", { scope: "row" }, h("code", null, reason)),
            h("td", null, REASONS[reason]))))),
    // If nothing has got through, the causes are what the reader came for.
    problems.length > 0 &&
      (accepted ? h("details", null, h("summary", null, "Latest causes"), causes) : causes));
}

const receiverList = (receivers) =>
  h("section", { class: "card", "data-key": "receivers" },
    h("h2", null, "Where alerts go"),
    h("ul", { class: "sources" },
      receivers.map(({ name, delivered, pending, failures, discarded, problem }) =>
        h("li", null,
          h("div", { class: "line" },
            h("h3", null, name),
            problem && pill("firing", "Failing"),
            h("span", { class: "figures" },
              `${whole(delivered)} delivered · ${whole(pending)} waiting · `,
              `${counted(failures, "failed attempt")} · ${whole(discarded)} given up`)),
          problem && h("p", { class: "error" }, problem)))));

// Mutes: starting one, ending one, and the list of those in force.

import { send } from "./api.js";
import { ask } from "./dialog.js";
import { h, patch } from "./dom.js";
import { counted, moment, parseTime } from "./format.js";
import { icon, incidentTabs, labelList, labelsKey, noteField, pill } from "./parts.js";

const LENGTHS = {
  "30m": "30 minutes", "2h": "2 hours", "8h": "8 hours", "1d": "1 day", "3d": "3 days",
  "7d": "1 week", "30d": "30 days",
};

/** A match holds patterns, so a * in a label must be told from one that stands for anything. */
const literally = (labels) =>
  Object.fromEntries(
    Object.entries(labels).map(([name, value]) => [name, value.replace(/[*?[]/g, "[$&]")]));

/** The matches that could mute a series or an incident, each with its name, the widest first. */
function scopes({ machine, machine_name: machineName, series, labels }) {
  return [
    Object.keys(machine).length > 0 && [`All of ${machineName}`, literally(machine)],
    [`Only ${series}`, literally({ ...labels, series })],
  ].filter(Boolean);
}

const field = (name, control) => h("label", { class: "field" }, h("span", null, name), control);

function askToMute(what, matchOf) {
  ask({
    title: "Mute for maintenance",
    text: "No one is alerted until the mute ends. What happens meanwhile stays on record, and is " +
      "not learned as normal.",
    fields: [
      what,
      field("For how long", h("select", { name: "span" },
        Object.entries(LENGTHS).map(([value, name]) =>
          h("option", { value, selected: value === "2h" }, name)))),
      noteField(),
    ],
    action: "Mute",
    act: ({ scope, span, note }) =>
      send("POST", "mutes", { match: matchOf(scope.value), for: span.value, note: note.value }),
  });
}

function chooseScope(offered) {
  const options = offered.map(([name], at) => h("option", { value: at }, name));
  askToMute(field("What", h("select", { name: "scope" }, options)), (at) => offered[at][1]);
}

function typeScope() {
  const input = h("input", {
    name: "scope", required: true, placeholder: "machine=pump-2, series=vibration*",
    spellcheck: "false", autocapitalize: "off",
  });
  askToMute(field("Series with these labels", input), (text) =>
    Object.fromEntries(text.split(",").map((pair) => {
      const [, name, value] = pair.match(/^\s*([^=]*?)\s*=\s*(.*?)\s*$/) ?? [];
      if (!name) throw new Error(`“${pair.trim()}” is not a label, such as machine=pump-2`);
      return [name, value];
    })));
}

const until = (mute) => `until ${moment(parseTime(mute.ends_at), 60_000)}`;

const endButton = (mute, style) =>
  h("button", {
    type: "button",
    class: style,
    onclick: () => ask({
      title: "End this mute now?",
      text: "Alerts are sent again, also for incidents that began meanwhile and are still open.",
      action: "End mute",
      act: () => send("DELETE", `mutes/${mute.id}`),
    }),
  }, "End mute");

/** Mutes the machine of a series or an incident, or else says until when it is muted. */
export function muteControl(subject, mutes, { machineOnly = false, style = "small" } = {}) {
  const offered = scopes(subject).slice(0, machineOnly ? -1 : undefined);
  const matches = offered.map(([, match]) => labelsKey(match));
  const mute = mutes.find(({ match }) => matches.includes(labelsKey(match)));
  return offered.length > 0 && h("span", { class: "line muting" },
    mute
      ? [pill("muted", `Muted ${until(mute)}`, mute.note), endButton(mute, style)]
      : h("button", { type: "button", class: style, onclick: () => chooseScope(offered) },
        icon("muted"), "Mute"));
}

const muteItem = (mute) =>
  h("li", { "data-key": mute.id, class: "line" },
    h("div", { class: "heading" },
      h("div", { class: "line" }, labelList(mute.match), pill("muted", `Muted ${until(mute)}`)),
      mute.note && h("p", null, mute.note),
      h("p", { class: mute.series ? "muted" : "error" },
        mute.series
          ? `It covers ${counted(mute.series, "series", "series")}.`
          : "No series has these labels.")),
    endButton(mute));

export function mutesView() {
  const element = h("div", { class: "stack narrow" });
  return {
    element,
    enter() {},
    load: async () => null,
    show(_, plant) {
      const { mutes } = plant;
      patch(element,
        h("h1", null, mutes.length ? `${counted(mutes.length, "mute")} on` : "Nothing is muted"),
        h("div", { class: "title-row" },
          incidentTabs("mutes", plant),
          h("button", { onclick: typeScope }, icon("muted"), "New mute")),
        mutes.length
          ? h("ul", { class: "card mutes" }, mutes.map(muteItem))
          : h("p", { class: "card muted" },
            "Mute a machine before planned work on it, and no one is alerted about it until the ",
            "mute ends. Each machine under Series has a button for that."));
      return "Mutes";
    },
  };
}

// Every series by machine, a page at a time, the machines that are firing first.

import { request } from "./api.js";
import { h, patch, speak } from "./dom.js";
import { fleetRow, rowTip } from "./fleet-row.js";
import { whole } from "./format.js";
import { muteControl } from "./mutes.js";
import { STATES, count, machineName, pager, searchBox, tab } from "./parts.js";
import { FILTERS, fleetLink } from "./routes.js";
import { welcome } from "./sources.js";
import { followPointer, hideTip, showTip } from "./tooltip.js";
import { troubles } from "./troubles.js";

const PAGE_SIZE = 50;
const SPARKLINE_READINGS = 160;

const COLUMNS = ["Series", "Latest", "Readings", "Status", "Lags", "Change score", "Last event"];

export function fleetView(refresh) {
  let route = null;
  let shown = null;
  let pointer = null;
  let announced = null;
  let counts = null;

  const heading = h("div", { class: "stack" });
  const search = searchBox("Search by name or label", (text) => {
    route = { ...route, search: text, page: 1 };
    history.replaceState(null, "", fleetLink(route));
    if (counts) patch(filters, filterLinks(route, counts));
  }, refresh);
  const filters = h("nav", { class: "tabs", "aria-label": "Filter by status" });
  const list = h("div", { class: "stack" });
  const fleet = h("div", { class: "stack", hidden: true },
    heading, h("div", { class: "title-row" }, filters, search), list);
  const empty = h("div", { class: "stack", hidden: true });

  function updateTip() {
    const target = pointer && document.elementFromPoint(pointer.x, pointer.y);
    const series = shown?.find(({ id }) => id === target?.closest("tr")?.dataset.key);
    const tip = series && rowTip(series, target, pointer.x);
    if (tip) showTip(list, { ...pointer, ...tip });
    else hideTip(list);
  }
  followPointer(list, (place) => {
    pointer = place;
    updateTip();
  });

  return {
    element: h("div", null, fleet, empty),
    enter(next) {
      route = next;
      search.value = route.search;
    },
    load: () =>
      request("series", {
        search: route.search,
        status: route.status,
        sort: "machine",
        offset: (route.page - 1) * PAGE_SIZE,
        limit: PAGE_SIZE,
        recent: SPARKLINE_READINGS,
      }),
    show({ series, total, counts: latest }, plant) {
      [shown, counts] = [series, latest];
      fleet.hidden = counts.all === 0;
      empty.hidden = !fleet.hidden;
      patch(empty, fleet.hidden && welcome(plant.status));
      patch(heading,
        !fleet.hidden && [h("h1", null, headline(counts)), troubles(plant.status, counts.stale)]);
      patch(filters, filterLinks(route, counts));
      patch(list,
        shown.length === 0 ? nothingHere(route, total) : [
          table(shown, plant.mutes),
          pager(route.page, PAGE_SIZE, total, (page) => fleetLink({ ...route, page })),
          key(),
        ]);
      updateTip();
      if (announced !== null && announced !== counts.firing) speak(headline(counts));
      announced = counts.firing;
      return counts.firing ? `${whole(counts.firing)} firing` : "Series";
    },
  };
}

function headline({ all, firing, warming }) {
  const verb = firing === 1 ? "is" : "are";
  if (firing) return `${whole(firing)} of ${whole(all)} series ${verb} firing`;
  return warming === all ? "Learning what normal looks like" : "Nothing is firing";
}

function filterLinks({ search, status }, counts) {
  const link = (name, text, number) =>
    tab([text, count(number)], fleetLink({ search, status: name }), name === status, name || "all");
  const offered = FILTERS.filter((name) => counts[name] || name === status || name === "firing");
  return [
    link("", "All", counts.all),
    offered.map((name) => link(name, STATES[name][0], counts[name])),
  ];
}

const table = (series, mutes) =>
  h("table", { class: "card fleet", "aria-label": "Series" },
    h("thead", null,
      h("tr", null,
        COLUMNS.map((name) => h("th", { scope: "col" }, name)),
        h("th", { scope: "col", "aria-label": "Delete" }))),
    [...Map.groupBy(series, (one) => one.machine_id)].map(([name, members]) =>
      h("tbody", { "data-key": name },
        h("tr", { class: "machine" },
          h("th", { scope: "rowgroup", colspan: COLUMNS.length + 1 },
            h("div", { class: "line" },
              h("h2", null, machineName(members[0])),
              muteControl(members[0], mutes, { machineOnly: true })))),
        members.map(fleetRow))));

function nothingHere(route, total) {
  const say = (text, action, to) =>
    h("p", { class: "card muted" }, text, " ", h("a", { href: fleetLink(to) }, action));
  if (total) return say("The list ends before here.", "Go to its start", { ...route, page: 1 });
  const which = route.status ? `No series under “${STATES[route.status][0]}”` : "No series";
  const what = route.search ? `has “${route.search}” in its name or labels` : "just now";
  return say(`${which} ${what}.`, "Show all");
}

const key = () =>
  h("div", { class: "footnote" },
    h("p", null, h("strong", null, "Lags"),
      " are a sensor’s fingerprint: how strongly a reading follows (blue) or opposes (orange) ",
      "the one 1, 2, 3… readings before it. A dot marks more than chance, and is no change."),
    h("p", null, h("strong", null, "Change score"),
      " is the evidence that the sensor no longer behaves as it did. A change is found at 1, ",
      "and its incident may outlast the score."));

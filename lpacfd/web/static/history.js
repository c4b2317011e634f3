// What happened in the whole plant, day by day: every incident, reviewed or not.

import { request } from "./api.js";
import { occasionForm } from "./card.js";
import { h, patch } from "./dom.js";
import { counted, weekday } from "./format.js";
import { occasionsOf } from "./occasions.js";
import { incidentTabs, machineName, pager, searchBox, tab } from "./parts.js";
import { historyLink } from "./routes.js";

const PAGE_SIZE = 100;
const PERIODS = { "24h": "24 hours", "7d": "7 days", "30d": "30 days", all: "All" };
const DATE = /^\d{4}-\d\d-\d\d$/;

/** A date means that day in the reader's zone, in which the page shows all times. */
function bound(text, timeOfDay) {
  const time = DATE.test(text) && new Date(`${text}T${timeOfDay}`).getTime();
  return text === "all" ? "" : time ? String(time / 1000) : text;
}

export function historyView(refresh) {
  let route = null;

  function go(change) {
    route = { ...route, ...change, page: 1 };
    history.replaceState(null, "", historyLink(route));
    patch(periods, periodLinks(route));
  }
  const type = (text) => go({ search: text });
  const search = searchBox("Search machines, sensors, notes", type, refresh);
  const dates = ["From", "To"].map((name) => h("input", {
    type: "date",
    "aria-label": name,
    oninput() {
      // A year that is still being typed is a valid date too.
      if (dates.some(({ value }) => value && !/^(19|20|21)\d\d-/.test(value))) return;
      go({ since: dates[0].value || "all", until: dates[1].value });
      refresh();
    },
  }));
  const title = h("h1");
  const tabs = h("div");
  const periods = h("nav", { class: "tabs", "aria-label": "Period" });
  const list = h("div", { class: "stack" });

  return {
    element: h("div", { class: "stack narrow" },
      title,
      h("div", { class: "title-row" }, tabs, search),
      h("div", { class: "title-row" },
        periods, h("div", { class: "dates muted" }, dates[0], "to", dates[1])),
      list),
    enter(next) {
      route = next;
      search.value = route.search;
      dates[0].value = DATE.test(route.since) ? route.since : "";
      dates[1].value = DATE.test(route.until) ? route.until : "";
      patch(periods, periodLinks(route));
    },
    load: () =>
      request("incidents", {
        search: route.search,
        since: bound(route.since, "00:00"),
        until: bound(route.until, "23:59:59.999"),
        offset: (route.page - 1) * PAGE_SIZE,
        limit: PAGE_SIZE,
      }),
    show({ incidents, total }, plant) {
      patch(title, headline(total, route));
      patch(tabs, incidentTabs("history", plant));
      const days = Map.groupBy(occasionsOf(incidents), ({ began }) => weekday(began));
      patch(list,
        [...days].map(([day, occasions]) =>
          h("section", { class: "stack day", "data-key": day },
            h("h2", null, day), occasions.map(entry))),
        total === 0 && h("p", { class: "card muted" },
          route.search ? `No incident in this period has “${route.search}” in it.`
            : "Nothing happened in this period that anyone had to be told of."),
        pager(route.page, PAGE_SIZE, total, (page) => historyLink({ ...route, page })));
      return "History";
    },
  };
}

function headline(total, { since, until }) {
  const what = total ? counted(total, "incident") : "No incidents";
  if (since === "all" && !until) return `${what} on record`;
  return `${what} in ${!until && PERIODS[since] ? `the last ${PERIODS[since]}` : "this period"}`;
}

const periodLinks = ({ search, since, until }) =>
  Object.entries(PERIODS).map(([period, name]) =>
    tab(name, historyLink({ search, since: period }), period === since && !until));

const entry = (occasion) =>
  h("section", { class: "card case", "data-key": occasion.id },
    h("header", null, h("h3", null, machineName(occasion.incidents[0]))),
    occasionForm(occasion));

// What happened in the whole plant, day by day: every incident, reviewed or not.

import { request } from "./api.js";
import { occasionForm } from "./card.js";
import { h, patch } from "./dom.js";
import { clock, counted, weekday, whole } from "./format.js";
import { STOPPAGES, occasionsOf } from "./occasions.js";
import {
  count, incidentTabs, kindTitle, machineName, pager, pill, searchBox, tab,
} from "./parts.js";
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
    load() {
      const { search: words, since, until, page, stoppages } = route;
      const list = (cause, shown) => request("incidents", {
        cause,
        search: words,
        since: bound(since, "00:00"),
        until: bound(until, "23:59:59.999"),
        offset: (page - 1) * PAGE_SIZE,
        limit: shown ? PAGE_SIZE : 0,
      });
      return Promise.all([list("change", !stoppages), list(STOPPAGES, stoppages)]);
    },
    show([changes, stoppages], plant) {
      const { incidents, total } = route.stoppages ? stoppages : changes;
      const cause = (name, listed, value) =>
        tab([name, count(listed.total)], historyLink({ ...route, stoppages: value, page: 1 }),
          route.stoppages === value, name);
      patch(title, headline(changes.total + stoppages.total, route));
      patch(tabs, incidentTabs("history", plant));
      const days = Map.groupBy(occasionsOf(incidents), ({ began }) => weekday(began));
      patch(list,
        (stoppages.total > 0 || route.stoppages) &&
          h("div", { class: "title-row" },
            h("nav", { class: "tabs", "aria-label": "Cause" },
              cause("Changes", changes, false), cause("Silent or stuck", stoppages, true))),
        [...days].map(([day, occasions]) =>
          h("section", { class: "stack day", "data-key": day },
            h("h2", null, day), h("div", { class: "card" }, occasions.map(entry)))),
        total === 0 && h("p", { class: "card muted" },
          "None in this period", route.search && ` has “${route.search}” in it`, "."),
        pager(route.page, PAGE_SIZE, total, (page) => historyLink({ ...route, page })));
      return "History";
    },
  };
}

function headline(total, { since, until }) {
  const what = total ? counted(total, "incident") : "No incidents";
  if (since === "all" && !until) return `${what} on record`;
  const named = !until && Object.hasOwn(PERIODS, since);
  return `${what} in ${named ? `the last ${PERIODS[since]}` : "this period"}`;
}

const periodLinks = ({ search, since, until, stoppages }) =>
  Object.entries(PERIODS).map(([period, name]) =>
    tab(name, historyLink({ search, stoppages, since: period }), period === since && !until));

function outcome({ cause, review }) {
  if (!review) return pill("warming", "To review");
  if (cause !== "change") return pill("live", "Dismissed");
  if (review.verdict === "fault") return pill("firing", "Fault", null, "fault");
  return pill("live", "Normal");
}

/** One line, which opens into all that its card had. */
function entry(occasion) {
  const [lead, ...others] = occasion.incidents;
  return h("details", { class: "entry", "data-key": occasion.id },
    h("summary", null,
      h("span", { class: "muted" }, clock(occasion.began, 60_000)),
      h("span", null,
        h("strong", null, machineName(lead)), " ", lead.title,
        others.length > 0 && ` and ${whole(others.length)} more`,
        h("span", { class: "muted" }, ` · ${kindTitle(lead)}`),
        lead.review?.note && h("q", null, lead.review.note)),
      outcome(lead)),
    occasionForm(occasion));
}

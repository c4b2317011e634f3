// What awaits review: a card for each machine that changed, and one for all that fell silent.

import { request } from "./api.js";
import { attempt, failureOf, incidentLink, occasionForm, review, statePill } from "./card.js";
import { ask } from "./dialog.js";
import { h, patch } from "./dom.js";
import { counted, whole } from "./format.js";
import { muteControl } from "./mutes.js";
import { STOPPAGES, isOpen, occasionsOf } from "./occasions.js";
import { icon, incidentTabs, kindTitle, machineName, pager, timeAgo } from "./parts.js";
import { fleetLink, historyLink, reviewLink } from "./routes.js";
import { troubles } from "./troubles.js";

const PAGE_SIZE = 100;
const SHOWN_SILENCES = 5;
const MOST_AT_ONCE = 10_000;
const STORM_CARDS = 5;

const awaiting = (cause, limit, offset = 0) =>
  request("incidents", { reviewed: false, cause, limit, offset });

export function reviewView() {
  let route = null;
  // What was reviewed here stays in its place, with its undo, until the view is left.
  const reviewed = new Map();
  let dismissed = [];

  function onReview(incidents, given) {
    for (const incident of incidents) {
      const status = given?.verdict === "normal" ? "resolved" : incident.status;
      const wasOpen = isOpen(incident);
      if (given) reviewed.set(incident.id, { ...incident, status, wasOpen, review: given });
      else reviewed.delete(incident.id);
    }
  }
  const dismiss = () => attempt("silences", async () => {
    const { incidents } = await awaiting(STOPPAGES, MOST_AT_ONCE);
    await review(incidents, "normal", "", () => (dismissed = incidents));
  });
  const restore = () =>
    attempt("silences", () => review(dismissed, null, "", () => (dismissed = [])));

  const element = h("div", { class: "stack narrow" });
  return {
    element,
    enter: (next) => (route = next),
    load: () => Promise.all([
      awaiting("change", PAGE_SIZE, (route.page - 1) * PAGE_SIZE),
      awaiting(STOPPAGES, SHOWN_SILENCES),
    ]),
    show([changes, silences], plant) {
      for (const { id } of changes.incidents) reviewed.delete(id);
      const machines = machinesOf([...changes.incidents, ...reviewed.values()]);
      const waiting = new Set(changes.incidents.map((incident) => incident.machine_id)).size;
      const changed = machines.map((occasions) => machineCard(occasions, plant.mutes, onReview));
      const silent = [
        silences.total > 0 && silenceCard(silences, dismiss),
        dismissed.length > 0 && dismissedCard(dismissed, restore),
      ];
      patch(element,
        h("h1", null, headline(waiting, changes, silences)),
        troubles(plant.status),
        h("div", { class: "title-row" },
          incidentTabs("review", plant),
          waiting > STORM_CARDS && acceptAll(changes.incidents, onReview)),
        // A whole site's silence goes before its machines' changes, and one sensor's after them.
        silences.total + dismissed.length > SHOWN_SILENCES ? [silent, changed] : [changed, silent],
        pager(route.page, PAGE_SIZE, changes.total, reviewLink),
        waiting > 0 && footnote(),
        changes.total + silences.total === 0 && allQuiet());
      return plant.unreviewed ? `${whole(plant.unreviewed)} to review` : "Incidents";
    },
  };
}

/** Each machine's occasions. Those that are still firing come first, and then the newest. */
function machinesOf(incidents) {
  const urgent = (occasions) =>
    occasions.some((each) => each.incidents.some((one) => isOpen(one) || one.wasOpen));
  const groups = Map.groupBy(occasionsOf(incidents), (each) => each.incidents[0].machine_id);
  return [...groups.values()].sort((a, b) => urgent(b) - urgent(a));
}

function headline(machines, changes, silences) {
  const [count, what] =
    changes.total > changes.incidents.length ? [changes.total, "change"] : [machines, "machine"];
  const subject = [[count, what], [silences.total, "sensor"]]
    .filter(([number]) => number).map((part) => counted(...part)).join(" and ");
  const verb = count + silences.total === 1 ? "needs" : "need";
  return subject ? `${subject} ${verb} a look` : "Nothing awaits review";
}

function machineCard(occasions, mutes, onReview) {
  const incidents = occasions.flatMap((occasion) => occasion.incidents);
  const [lead] = incidents;
  const urgent = incidents.some((incident) => isOpen(incident) && !incident.review);
  const style = urgent ? "card case urgent" : "card case";
  return h("section", { class: style, "data-key": lead.machine_id },
    h("header", { class: "line" }, h("h2", null, machineName(lead)), muteControl(lead, mutes)),
    occasions.map((occasion) => occasionForm(occasion, { onReview })));
}

function silenceCard({ incidents, total }, dismiss) {
  const silent = incidents.every((incident) => incident.cause === "stale");
  const what = silent ? "went silent" : "stopped giving usable readings";
  return h("section", { class: "card case caution", "data-key": "silences" },
    h("header", { class: "line" }, h("h2", null, `${counted(total, "sensor")} ${what}`)),
    h("div", { class: "occasion" },
      h("ul", { class: "incidents" }, incidents.map((incident) =>
        h("li", { "data-key": incident.id },
          h("a", { class: "incident", href: incidentLink(incident) },
            h("span", { class: "line" },
              h("strong", null, incident.title),
              h("span", null, machineName(incident)),
              h("span", { class: "kind" }, kindTitle(incident), " ", timeAgo(incident.starts_at)),
              !isOpen(incident) && statePill(false)))))),
      h("div", { class: "decide" },
        total > incidents.length &&
          h("a", { href: historyLink({ stoppages: true }) },
            `and ${whole(total - incidents.length)} more`),
        h("button", { class: "normal", onclick: dismiss },
          icon("live"), total > 1 ? "Dismiss all" : "Dismiss")),
      failureOf("silences")));
}

const dismissedCard = (incidents, restore) =>
  h("div", { class: "card verdict", "data-key": "dismissed", role: "status" },
    icon("live"),
    h("div", null, `Dismissed ${counted(incidents.length, "incident")}.`, failureOf("silences")),
    h("button", { onclick: restore }, "Undo"));

const acceptAll = (incidents, onReview) =>
  h("button", {
    onclick: () => ask({
      title: `Mark these ${whole(incidents.length)} changes as normal?`,
      text: "Do this when they share a harmless cause, such as a planned shutdown. None of these " +
        "behaviours will alert anyone again.",
      action: "All are normal",
      act: () => review(incidents, "normal", "", onReview),
    }),
  }, "Mark all as normal");

const footnote = () =>
  h("p", { class: "footnote" },
    "After ", h("strong", null, "normal"), ", the same behaviour never alerts again. After ",
    h("strong", null, "fault"), ", it alerts each time. You can undo either, also from History.");

const allQuiet = () =>
  h("p", { class: "card muted", "data-key": "quiet" },
    "A machine appears here when it behaves as it never has, and stays until someone has looked. ",
    h("a", { href: fleetLink() }, "See all series"));

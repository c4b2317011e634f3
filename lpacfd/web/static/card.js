// Incidents as people review them: what happened, and the buttons that teach the monitor.

import { send } from "./api.js";
import { h } from "./dom.js";
import { counted, moment, parseTime, whole } from "./format.js";
import { beginning, isOpen } from "./occasions.js";
import { icon, kindTitle, noteField, pill, summary, timeAgo } from "./parts.js";
import { seriesLink } from "./routes.js";

const SHOWN_ROWS = 3;

const VERDICTS = {
  normal: ["Marked as normal", "This behaviour will not alert anyone again."],
  fault: ["Marked as a fault", "It will alert each time it comes back."],
};

/** By occasion, why its last review did not go through. */
const failures = new Map();

/** A null verdict undoes a review. `onReview` gets the incidents and their review. */
export async function review(incidents, verdict, note, onReview) {
  await send("POST", "incidents/review", { ids: incidents.map(({ id }) => id), verdict, note });
  onReview?.(incidents, verdict && { verdict, note });
}

/** Runs a review, and keeps its failure for `failureOf` to show. */
export async function attempt(key, act) {
  failures.delete(key);
  try {
    await act();
  } catch (error) {
    failures.set(key, `That was not saved: ${error.message}.`);
  }
}

export const failureOf = (key) =>
  failures.has(key) && h("p", { class: "error", role: "alert" }, failures.get(key));

export const incidentLink = (incident) => seriesLink(incident.series_id, incident.event?.id);

export const statePill = (open) => (open ? pill("firing", "Firing") : pill("ended", "Ended"));

const mutedPill = () => pill("muted", "Muted", "No one was alerted, because of a mute.");

/** `marked` if the occasion is firing, so that an incident which has ended must say so. */
function row(incident, { choosable, leading, marked }) {
  const again = incident.changes > 1 && `, and ${counted(incident.changes - 1, "more change")}`;
  return h("li", { "data-key": incident.id },
    choosable && h("input", {
      type: "checkbox", name: "chosen", value: incident.id, checked: true,
      "aria-label": `Include ${incident.title} in the review`,
    }),
    h("a", { class: "incident", href: incidentLink(incident) },
      h("span", { class: "line" },
        h("strong", null, incident.title),
        h("span", { class: "kind" }, kindTitle(incident), again),
        marked && !isOpen(incident) && statePill(false)),
      h("span", null, summary(incident)),
      leading && h("span", { class: "muted" }, incident.hint),
      leading && incident.ending && h("span", { class: "muted" }, incident.ending)));
}

function rows(incidents, { lead, ...options }) {
  const list = (part) => h("ul", { class: "incidents" },
    part.map((incident) => row(incident, { ...options, leading: incident === lead })));
  const cut = incidents.length > SHOWN_ROWS + 1 ? SHOWN_ROWS : incidents.length;
  return [
    cut > 0 && list(incidents.slice(0, cut)),
    cut < incidents.length && h("details", null,
      h("summary", null, `${counted(incidents.length - cut, "more sensor")} of this machine`),
      list(incidents.slice(cut))),
  ];
}

function when(incidents) {
  const time = beginning(incidents[0]);
  return h("p", { class: "line when" },
    statePill(incidents.some(isOpen)),
    incidents.some(({ muted }) => muted) && mutedPill(),
    h("span", null,
      incidents.length > 1 && `${whole(incidents.length)} sensors together · `,
      "began ", h("time", { datetime: time }, moment(parseTime(time), 60_000))));
}

function verdictLine({ cause, review: { verdict, note, time } }, undo) {
  const [title, effect] = cause === "change" ? VERDICTS[verdict] : ["Dismissed"];
  return h("div", { class: `verdict ${verdict}`, role: "status" },
    icon(verdict === "fault" ? "firing" : "live"),
    h("div", null,
      h("p", null, h("strong", null, title), time && [" ", timeAgo(time)], ". ", effect),
      note && h("p", { class: "note" }, note)),
    h("button", { type: "button", onclick: undo }, "Undo"));
}

/** One occasion and its review. `told` is an incident that the page tells of already. */
export function occasionForm(occasion, { told, onReview } = {}) {
  const { id, incidents } = occasion;
  const [lead] = incidents;
  const others = incidents.filter((incident) => incident !== told);
  const choosable = incidents.length > 1 && !lead.review;
  const decide = (verdict) => ({ currentTarget: { form } }) => attempt(id, () => {
    const ticked = new FormData(form).getAll("chosen");
    const chosen = incidents.filter((one) => !choosable || one === told || ticked.includes(one.id));
    if (!chosen.length) throw new Error("tick at least one sensor");
    return review(chosen, verdict, form.elements.note?.value.trim() ?? "", onReview);
  });
  const button = (verdict, text) =>
    h("button", { type: "button", class: verdict, onclick: decide(verdict) },
      icon(verdict === "fault" ? "firing" : "live"), text);
  const decision = lead.review
    ? verdictLine(lead, decide(null))
    : h("div", { class: "decide", "data-key": "decide" },
      noteField(),
      lead.cause === "change"
        ? [button("normal", "This is normal"), button("fault", "This is a fault")]
        : button("normal", "Dismiss"));
  const list = rows(others, { choosable, lead: told ?? lead, marked: incidents.some(isOpen) });
  // Enter in the note must not choose a verdict.
  return h("form", { class: "occasion", "data-key": id, onsubmit: () => false },
    told
      ? [decision, failureOf(id), others.length > 0 && h("h3", null, alongside(lead)), list]
      : [when(incidents), list, decision, failureOf(id)]);
}

const alongside = ({ review: given }) =>
  given ? "Reviewed with it" : "At the same time on this machine, and reviewed with it";

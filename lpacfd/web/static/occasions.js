// An occasion is what happened to one machine at one time, and gets one verdict. Last night's stop
// and this morning's worn bearing are two, or calling the first normal would excuse the second.

import { parseTime } from "./format.js";

const APART_MS = 10 * 60_000;

/** The causes of incidents that are no changes. */
export const STOPPAGES = "stale,flat,out_of_range";

/** By the readings' own times, since a gateway may deliver a night's worth at once. */
export const beginning = (incident) => incident.event?.start_time ?? incident.starts_at;

const kinship = ({ machine_id: machine, cause, review }) =>
  JSON.stringify([machine, cause, review?.verdict, review?.note]);

/** Newest first. Each is {id, began, incidents}, with the most telling incident first. */
export function occasionsOf(incidents) {
  const latest = new Map();
  const found = [];
  const dated = incidents.map((incident) => [parseTime(beginning(incident)), incident]);
  for (const [time, incident] of dated.sort((a, b) => a[0] - b[0])) {
    let occasion = latest.get(kinship(incident));
    const again = occasion?.incidents.some(({ series_id: id }) => id === incident.series_id);
    if (!occasion || again || time - occasion.began > APART_MS) {
      occasion = { id: incident.id, began: time, incidents: [] };
      latest.set(kinship(incident), occasion);
      found.push(occasion);
    }
    occasion.incidents.push(incident);
  }
  for (const occasion of found) occasion.incidents.sort((a, b) => b.strength - a.strength);
  return found.reverse();
}

export const isOpen = (incident) => incident.status === "firing";

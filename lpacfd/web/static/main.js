// Shows the view that the address names, keeps it up to date, and says when it cannot.
//
// A view is {element, enter(route), load() -> data, show(data, plant) -> title}. `plant` is what
// every view may want: {status, mutes, unreviewed}.

import { ApiError, request, setToken, tokenMissing } from "./api.js";
import { h, patch } from "./dom.js";
import { fleetView } from "./fleet.js";
import { clock, whole } from "./format.js";
import { historyView } from "./history.js";
import { mutesView } from "./mutes.js";
import { icon } from "./parts.js";
import { reviewView } from "./review.js";
import { currentRoute, reviewLink } from "./routes.js";
import { seriesView } from "./series.js";
import { sourcesView } from "./sources.js";
import { recall, remember } from "./storage.js";
import { tokenForm } from "./token.js";
import { hideTip } from "./tooltip.js";

const REFRESH_MS = 1000;
const VIEWS = {
  fleet: fleetView,
  history: historyView,
  mutes: mutesView,
  review: reviewView,
  series: seriesView,
  sources: sourcesView,
};

const root = document.documentElement;
const main = document.getElementById("view");
const notice = document.getElementById("notice");
const pauseButton = document.getElementById("pause");
const badge = document.getElementById("unreviewed");

let view = null;
let viewKey = null;
let timer = null;
let turn = 0;
let paused = false;
let liveness = "Live";
let lastAnswer = null;

function navigate() {
  hideTip();
  if (tokenMissing()) return askForToken(false);
  const route = currentRoute();
  const key = `${route.name} ${route.id}`;
  if (key !== viewKey) {
    view = VIEWS[route.name](refresh);
    main.replaceChildren(view.element);
    if (viewKey !== null) main.focus({ preventScroll: true });
    viewKey = key;
  }
  scrollTo(0, 0);
  for (const link of document.querySelectorAll("nav [data-section]")) {
    link.setAttribute("aria-current", link.dataset.section === route.section ? "page" : "false");
  }
  view.enter(route);
  refresh();
}

function askForToken(refused) {
  view = viewKey = null;
  const form = tokenForm(refused, navigate);
  main.replaceChildren(form);
  form.elements.token.focus();
  document.title = "lpacfd";
}

async function refresh() {
  clearTimeout(timer);
  if (!view) return;
  const mine = ++turn;
  const started = performance.now();
  try {
    // Only the status is answered while the daemon starts.
    const status = await request("status");
    if (mine !== turn) return;
    if (status.starting) return sayStarting(status.not_ready);
    const [data, { mutes }, { total: unreviewed }] = await Promise.all([
      view.load(), request("mutes"), request("incidents", { reviewed: false, limit: 0 }),
    ]);
    if (mine !== turn) return;
    if (unreviewed > 0 && currentRoute().home) return location.replace(reviewLink());
    lastAnswer = Date.now();
    report("Live", status.not_ready && ["The daemon is refusing readings.", status.not_ready]);
    badge.hidden = !unreviewed;
    badge.textContent = unreviewed > 99 ? "99+" : whole(unreviewed);
    document.title = `${view.show(data, { status, mutes, unreviewed })} · lpacfd`;
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (mine === turn) explain(error);
  } finally {
    // A daemon that is slow to answer is asked less often, and a hidden tab asks nothing.
    const wait = Math.min(Math.max(REFRESH_MS, 4 * (performance.now() - started)), 5000);
    if (mine === turn && !paused && !document.hidden) timer = setTimeout(refresh, wait);
  }
}

function sayStarting(phase) {
  const wait = phase.includes("compiling") ? "That takes a minute or two. " : "";
  report("Starting", [`${phase}.`, `${wait}This page goes on by itself when it is ready.`]);
}

function explain(error) {
  if (error.status === 401) {
    const refused = !tokenMissing() && root.dataset.token === "required";
    root.dataset.token = "required";
    setToken(null);
    report("Live", null);
    return askForToken(refused);
  }
  const age = lastAnswer ? `What you see is from ${clock(lastAnswer)}. ` : "";
  const what = error.status ? `The daemon answered: ${error.message}.` : "Can’t reach the daemon.";
  report(error.status ? "Live" : "Offline", [what, `${age}Trying again…`]);
}

function report(state, problem) {
  liveness = state;
  main.classList.toggle("outdated", state !== "Live");
  patch(notice, problem &&
    h("p", null, icon(state === "Starting" ? "warming" : "firing"),
      h("span", null, h("strong", null, problem[0]), " ", problem[1])));
  showLiveness();
}

function showLiveness() {
  const state = paused ? "Paused" : liveness;
  pauseButton.textContent = state;
  pauseButton.dataset.state = state.toLowerCase();
  pauseButton.title = paused ? "Resume live updates" : "Pause live updates";
}

function setUpTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const preferred = () => (system.matches ? "dark" : "light");
  const apply = () => (root.dataset.theme = recall("theme") ?? preferred());
  system.addEventListener("change", apply);
  document.getElementById("theme").onclick = () => {
    const theme = root.dataset.theme === "dark" ? "light" : "dark";
    // Switching back to the system's theme means following the system again.
    remember("theme", theme === preferred() ? null : theme);
    root.dataset.theme = theme;
  };
  apply();
}

pauseButton.onclick = () => {
  paused = !paused;
  showLiveness();
  if (!paused) return refresh();
  clearTimeout(timer);
  turn += 1;
};
addEventListener("hashchange", navigate);
addEventListener("sent", refresh);
addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "Escape") hideTip();
  if (event.key === "/" && search && !event.target.matches("input")) {
    event.preventDefault();
    search.select();
  }
});
document.addEventListener("visibilitychange", () => document.hidden || paused || refresh());

setUpTheme();
showLiveness();
navigate();

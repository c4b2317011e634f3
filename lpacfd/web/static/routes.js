// The page's addresses. They follow the #, so a server or proxy only ever sees one.

function withQuery(path, query) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
  return search ? `#${path}?${search}` : `#${path}`;
}

export const FILTERS = ["firing", "warming", "flat", "stale", "out_of_range", "blind"];

export const fleetLink = ({ search, status, page } = {}) =>
  withQuery("/series", { search, status, page: page > 1 && page });

export const seriesLink = (id, event = null) => withQuery(`/series/${id}`, { event });

export const reviewLink = (page) => withQuery("/incidents", { page: page > 1 && page });

export const historyLink = ({ search, since, until, stoppages, page } = {}) =>
  withQuery("/history", { search, since, until, stoppages, page: page > 1 && page });

/** `section` is the part of the top bar that a view belongs to. */
export function currentRoute() {
  const [, path, rest] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  const query = new URLSearchParams(rest);
  const text = (name) => (query.get(name) ?? "").slice(0, 200);
  const page = Math.min(Math.max(Number.parseInt(query.get("page"), 10) || 1, 1), 1e6);
  const id = path.match(/^\/series\/(\w+)\/?$/)?.[1];
  if (id) {
    const event = text("event").match(/^[\w-]+/)?.[0] ?? null;
    return { name: "series", section: "series", id, event };
  }
  const search = text("search");
  if (path === "/sources") return { name: "sources", section: "sources" };
  if (path === "/incidents") return { name: "review", section: "incidents", page };
  if (path === "/mutes") return { name: "mutes", section: "incidents" };
  if (path === "/history") {
    const [since, until] = [text("since") || "7d", text("until")];
    const stoppages = query.has("stoppages");
    return { name: "history", section: "incidents", search, since, until, stoppages, page };
  }
  const status = FILTERS.find((name) => name === query.get("status")) ?? "";
  const home = path !== "/series" && !rest;
  return { name: "fleet", section: "series", search, status, page, home };
}

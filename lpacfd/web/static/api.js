// Requests to the daemon. URLs are relative, so that any path prefix works.

import { recall, remember } from "./storage.js";

const TIMEOUT_MS = 5000;

let required = document.documentElement.dataset.token === "required";
let token = required ? recall("token") : null;
let clockSkew = 0;

export class ApiError extends Error {
  /** `status` is 0 if the daemon itself gave no answer. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const tokenRequired = () => required;
export const tokenMissing = () => required && !token;

export function setToken(value, lasting) {
  required = true;
  token = value;
  remember("token", value, lasting);
}

/** The daemon's time in ms, so that "5 min ago" is right on a device whose clock is not. */
export const now = () => Date.now() + clockSkew;

export function request(path, query = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== ""));
  return call("GET", `${path}?${search}`.replace(/\?$/, ""));
}

/** Changes something in the daemon, and has the page show the result. */
export async function send(method, path, content) {
  try {
    return await call(method, path, content);
  } finally {
    dispatchEvent(new Event("sent"));
  }
}

async function call(method, path, content) {
  // A header holds bytes, so a token that is not ASCII goes as its UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ""));
  // Behind a proxy that rewrites Host, this is how the daemon knows its own page.
  const headers = { "X-Requested-With": "lpacfd" };
  if (token) headers.Authorization = `Bearer ${bytes}`;
  if (content) headers["Content-Type"] = "application/json";
  let response, body;
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const options = { method, headers, signal, cache: "no-store", body: JSON.stringify(content) };
    response = await fetch(`api/v1/${path}`, options);
    body = await response.json();
  } catch {
    throw new ApiError(0, response ? `HTTP ${response.status}` : "no answer");
  }
  if (!response.ok) throw new ApiError(response.status, body?.error ?? `HTTP ${response.status}`);
  const skew = Date.parse(response.headers.get("Date")) - Date.now();
  clockSkew = Math.abs(skew) > 2 * TIMEOUT_MS ? skew : 0;
  return body;
}

/** Like `request`, but null for what does not exist. */
export async function find(path) {
  try {
    return await request(path);
  } catch (error) {
    if (error.status === 404) return null;
    throw error;
  }
}

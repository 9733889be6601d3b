// The public API. Paths are relative to the page.

import { queryText } from "./address.js";
import { storedKey } from "./key.js";

/** An RFC 9457 problem document, or a failure to get any answer (status 0). */
export class Problem extends Error {
  constructor(status, document) {
    super(document.detail);
    this.status = status;
    this.document = document;
  }
}

/** `body` is FormData, or anything that JSON can hold. */
export async function request(path, { method = "GET", query = {}, body, signal } = {}) {
  const headers = storedKey() ? { Authorization: `Bearer ${storedKey()}` } : {};
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const response = await fetch(`${path}?${queryText(query)}`, { method, headers, body, signal }).catch((error) => {
    throw signal?.aborted ? error : new Problem(0, { detail: "The service did not answer. Is it still running?" });
  });
  if (response.ok) return response;
  const document = await response.json().catch(() => ({}));
  throw new Problem(response.status, { detail: `The service answered with status ${response.status}.`, ...document });
}

export const send = async (method, path, options) => (await request(path, { method, ...options })).json();
export const get = (path, query, signal) => send("GET", path, { query, signal });

/** A listing's items, page after page, until there are at least `most`. */
export async function list(path, query, signal, most = Infinity) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { ...query, limit: 1000, cursor }, signal);
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < most);
  return items;
}

export const resource = (collection, id) => `v1/${collection}/${encodeURIComponent(id)}`;

/** For `.catch`: something that is not there becomes null, and any other failure stays one. */
export function nullIfAbsent(error) {
  if (error.status !== 404) throw error;
  return null;
}

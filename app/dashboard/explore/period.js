// Fetches what the map's window holds.

import { get, list } from "../lib/api.js";

export const MOST_RETRIEVALS = 200_000;
const PAGE = 20_000;
const COLUMNS = ["id", "time_s", "latitude", "longitude", "flag", "instruments", "value", "unobserved"];

/**
 * Gives `{ retrievals, soundings, cut }`, with the retrievals as columns. `onPart` is given the same after each page
 * but the last. `cut` says that there are more than the map takes.
 */
export async function loadPeriod({ period, field, levelHpa, stations }, bbox, onPart, signal) {
  const query = { ...period, quantity: field.quantity, level_hpa: levelHpa };
  const loadPage = (cursor) => get("v1/plots/retrievals", { ...query, bbox, limit: PAGE, cursor }, signal);
  let [page, soundings] = await Promise.all([loadPage(), loadSoundings(period, query, stations, signal)]);
  let retrievals = page;
  while (page.next && retrievals.id.length < MOST_RETRIEVALS) {
    const coming = loadPage(page.next);
    onPart({ retrievals, soundings });
    page = await coming;
    retrievals = Object.fromEntries(COLUMNS.map((name) => [name, retrievals[name].concat(page[name])]));
  }
  return { retrievals, soundings, cut: page.next != null };
}

async function loadSoundings(period, query, stations, signal) {
  const [soundings, { id, value }] = await Promise.all([
    list("v1/soundings", { ...period, kind: stations === "all" ? null : "radiosonde" }, signal),
    get("v1/plots/soundings", query, signal),
  ]);
  const values = new Map(id.map((each, index) => [each, value[index]]));
  return soundings.map((sounding) => ({ ...sounding, value: values.get(sounding.id) }));
}

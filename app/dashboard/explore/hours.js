// Which hours hold data.

import { least } from "../charts/scales.js";
import { get } from "../lib/api.js";
import { HOUR_MS } from "../lib/text.js";

const RECENT_MS = 12 * HOUR_MS;

/** A map from the start of each hour, in ms, to its `{ soundings, retrievals }`. */
export async function loadHours(overview, signal) {
  const retrievals = (await get("v1/retrievals/hours", {}, signal)).items;
  const hours = new Map();
  for (const [kind, items] of Object.entries({ soundings: overview.sounding_hours, retrievals })) {
    for (const { time, count } of items) {
      hours.set(Date.parse(time), { soundings: 0, retrievals: 0, ...hours.get(Date.parse(time)), [kind]: count });
    }
  }
  return hours;
}

export const total = (counts) => (counts ? counts.soundings + counts.retrievals : 0);

/** The fullest of the latest hours, since the very latest has often only begun to arrive. */
export function openingTime(hours) {
  const latestFirst = [...hours.keys()].sort((a, b) => b - a);
  const recent = latestFirst.filter((hour) => hour > latestFirst[0] - RECENT_MS);
  return least(recent, (hour) => -total(hours.get(hour))) ?? Math.floor(Date.now() / HOUR_MS) * HOUR_MS;
}

/** The next hour with data, earlier for -1 and later for +1. */
export const neighbour = (hours, time, direction) =>
  least([...hours.keys()].filter((hour) => direction * (hour - time) > 0), (hour) => direction * hour);

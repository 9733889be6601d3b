// Which hours hold data.

import { least } from "../charts/scales.js";
import { get } from "../lib/api.js";
import { HOUR_MS, isoTime } from "../lib/text.js";

const RECENT_MS = 12 * HOUR_MS;
const LONGEST_OPENING_H = 6;

/** A map from the start of each hour, in ms, to its `{ soundings, retrievals }`: the latest, or the latest before `end`. */
export async function loadHours(signal, end = null) {
  const query = { end: end && isoTime(end) };
  const [overview, { items }] = await Promise.all([get("v1/overview", query, signal), get("v1/retrievals/hours", query, signal)]);
  const hours = new Map();
  for (const [kind, counts] of Object.entries({ soundings: overview.sounding_hours, retrievals: items })) {
    for (const { time, count } of counts) {
      hours.set(Date.parse(time), { soundings: 0, retrievals: 0, ...hours.get(Date.parse(time)), [kind]: count });
    }
  }
  return hours;
}

export const total = (counts) => (counts ? counts.soundings + counts.retrievals : 0);

/**
 * The `time` and `window` of the fullest of the latest hours, since the very latest has often only begun to arrive.
 * An orbit fills several hours, so the busy ones beside it are taken in too.
 */
export function opening(hours) {
  const latestFirst = [...hours.keys()].sort((a, b) => b - a);
  const fullest = least(latestFirst.filter((hour) => hour > latestFirst[0] - RECENT_MS), (hour) => -total(hours.get(hour)));
  if (fullest === undefined) return { time: Math.floor(Date.now() / HOUR_MS) * HOUR_MS };
  const isBusy = (hour) => total(hours.get(hour)) >= total(hours.get(fullest)) / 4;
  let [start, end] = [fullest, fullest + HOUR_MS];
  const hasRoom = () => end - start < LONGEST_OPENING_H * HOUR_MS;
  while (hasRoom() && isBusy(end)) end += HOUR_MS;
  while (hasRoom() && isBusy(start - HOUR_MS)) start -= HOUR_MS;
  const lengthH = (end - start) / HOUR_MS;
  return { time: start + Math.floor(lengthH / 2) * HOUR_MS, window: lengthH > 2 ? 3 : null };
}

/** The next hour with data, earlier for -1 and later for +1. */
export const neighbour = (hours, time, direction) =>
  least([...hours.keys()].filter((hour) => direction * (hour - time) > 0), (hour) => direction * hour);

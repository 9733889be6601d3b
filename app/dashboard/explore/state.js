// What the address says about the map view, with defaults for whatever it leaves out or gets wrong.

import { SHADINGS } from "../charts/section.js";
import { oneOf } from "../lib/address.js";
import { HOUR_MS, isoTime, parseTime } from "../lib/text.js";

export const LEVELS_HPA = [1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 50, 30, 10];
export const WINDOWS_H = [0.5, 1.5, 3, 6, 12];

/**
 * `at`, `from` and `to` are each a station's id or `latitude,longitude`. `retrieval` or `sounding` names a stored
 * profile at `at`; without either, the profile there is interpolated. `series` is a station's id.
 */
export function exploreState(given, defaultTime) {
  const time = parseTime(given.time) ?? defaultTime;
  const windowH = oneOf(given.window, WINDOWS_H, 1.5);
  const [latitude, longitude, scale] = (given.view ?? "").split(",").map(Number);
  return {
    ...given,
    time,
    windowH,
    period: { start: isoTime(time - windowH * HOUR_MS), end: isoTime(time + windowH * HOUR_MS) },
    colour: oneOf(given.colour, ["temperature", "quality"]),
    levelHpa: oneOf(given.level, LEVELS_HPA, 700),
    click: oneOf(given.click, ["sounding", "section"]),
    shading: oneOf(given.shading, Object.keys(SHADINGS)),
    view: [latitude, longitude, scale].every(Number.isFinite) ? { latitude, longitude, scale } : null,
  };
}

export const hasSelection = ({ at, retrieval, sounding }) => Boolean(at || retrieval || sounding);

export const viewCode = (view) => view && [view.latitude, view.longitude, view.scale].map((part) => part.toFixed(3)).join();

/** The changes to the address that select a place, and drop the stored profile unless another is given. */
export const selecting = (changes) => ({ retrieval: null, sounding: null, ...changes });

// What the address says about the map view, with defaults for whatever it leaves out or gets wrong.

import { oneOf } from "../lib/address.js";
import { HOUR_MS, isoTime, parseTime } from "../lib/text.js";
import { FIELDS } from "./fields.js";

export const LEVELS_HPA = [1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 50, 30, 10];
export const WINDOWS_H = [0.5, 1.5, 3, 6, 12];
export const STATION_LAYERS = { radiosondes: "Shown", none: "Hidden", all: "With model columns" };
export const NO_SECTION = { from: null, to: null, series: null, quicklook: null, radiometer: null };

/**
 * `at`, `from` and `to` are each a station's id or `latitude,longitude`. `retrieval` or `sounding` names a stored
 * profile at `at`; without either, the profile there is interpolated. `series` is a station's id, and `quicklook`
 * the position of a `radiometer`.
 */
export function exploreState(given, defaultTime) {
  const time = parseTime(given.time) ?? defaultTime;
  const windowH = oneOf(given.window, WINDOWS_H, 1.5);
  const [latitude, longitude, scale] = (given.view ?? "").split(",").map(Number);
  const colour = oneOf(given.colour, Object.keys(FIELDS));
  return {
    ...given,
    time,
    windowH,
    period: { start: isoTime(time - windowH * HOUR_MS), end: isoTime(time + windowH * HOUR_MS) },
    colour,
    field: FIELDS[colour],
    stations: oneOf(given.stations, Object.keys(STATION_LAYERS)),
    levelHpa: oneOf(given.level, LEVELS_HPA, 700),
    click: oneOf(given.click, ["sounding", "section"]),
    view: [latitude, longitude, scale].every(Number.isFinite) ? { latitude, longitude, scale } : null,
  };
}

export const hasSelection = ({ at, retrieval, sounding }) => Boolean(at || retrieval || sounding);

export const viewCode = (view) => view && [view.latitude, view.longitude, view.scale].map((part) => part.toFixed(3)).join();

/** The changes to the address that select a place, and drop what belonged to the last one. */
export const selecting = (changes) => ({ retrieval: null, sounding: null, temperature: null, dewpoint: null, parcel: null, ...changes });

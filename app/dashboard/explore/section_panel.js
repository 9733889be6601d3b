// The panel under the map: a cross-section between two places, or a station's time-height series.

import { timeTicks } from "../charts/frame.js";
import { roundTicks } from "../charts/scales.js";
import { SHADINGS, sectionChart } from "../charts/section.js";
import * as address from "../lib/address.js";
import { get, resource } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { downloads } from "../lib/downloads.js";
import { HOUR_MS, isoTime, number, parsePosition, position, positionCode, tick } from "../lib/text.js";
import { button, message, note, select } from "../lib/widgets.js";
import { NO_SECTION, selecting } from "./state.js";

const FORMATS = [["csv", "CSV"], ["netcdf", "netCDF"], ["json", "JSON"]];
const SECTION_COLUMNS = 61;
const SERIES_BEFORE_H = 36;
const SERIES_AFTER_H = 12;
const ON_THE_SECTION_KM = 100;
const AT_THE_TIME_H = 6;
const USUAL_TOP_HPA = 150;
const TOPS = [[14, "To 150 hPa"], [10, "0–10 km"], [3, "0–3 km"]];

const DISTANCE = {
  title: "Distance from A (km)",
  ends: ["A", "B"],
  value: (column) => column.distance_km,
  ticks: (domain, count) => roundTicks(domain, count).map((km) => [km, tick(km)]),
};
const TIME = { title: "Time (UTC)", value: (column) => Date.parse(column.time), ticks: timeTicks };

const close = () => address.change({ ...NO_SECTION, click: null });
const closeButton = () => button("Close", close, { class: "small" });
const placeText = (code) => (parsePosition(code) ? position(parsePosition(code)) : code);

export const pickHint = (from) =>
  html(
    "div",
    { class: "headline", role: "status" },
    html("h2", {}, "Cross-section"),
    note(from ? `A is ${placeText(from)}. Now pick its other end.` : "Pick one end on the map, or type it under “Go to”."),
    closeButton(),
  );

/** `onPath` is given the section's columns, for the map. */
export async function crossSection(state, onPath, signal) {
  const { from, to, time } = state;
  const [path, query] = ["v1/cross-sections", { from, to, time: isoTime(time), points: SECTION_COLUMNS }];
  const { columns, sources, length_km } = await get(path, query, signal);
  onPath(columns);
  const subtitle = `${placeText(from)} to ${placeText(to)} · ${number(length_km, 0, "km")}`;
  const pick = (column) => address.change(selecting({ at: positionCode(column) }));
  const data = sourcesOn({ columns, sources })
    .filter((source) => Math.abs(Date.parse(source.time) - time) <= AT_THE_TIME_H * HOUR_MS)
    .map(({ kind, column }) => ({ kind, value: column.distance_km }));
  return panel({ title: "Cross-section", subtitle, columns, across: { ...DISTANCE, data }, pick, path, query }, state);
}

export async function timeHeight(state, signal) {
  const { series, time } = state;
  const path = `${resource("stations", series)}/time-height`;
  const [start, end] = [-SERIES_BEFORE_H, SERIES_AFTER_H].map((hours) => isoTime(time + hours * HOUR_MS));
  const query = { start, end, step_h: 1 };
  const { columns, sources } = await get(path, query, signal);
  const pick = (column) => address.change(selecting({ at: series, time: column.time }));
  const data = sourcesOn({ columns, sources }).map((source) => ({ kind: source.kind, value: Date.parse(source.time) }));
  return panel({ title: "Time–height", subtitle: series, columns, across: { ...TIME, mark: time, data }, pick, path, query }, state);
}

/** For each source that lies on the section, the column that it is nearest to. */
function sourcesOn({ columns, sources }) {
  const nearest = new Map();
  for (const column of columns) {
    for (const { id, distance_km } of column.sources) {
      if (distance_km < (nearest.get(id)?.distance_km ?? ON_THE_SECTION_KM)) nearest.set(id, { column, distance_km });
    }
  }
  return sources.filter(({ id }) => nearest.has(id)).map((source) => ({ ...source, ...nearest.get(source.id) }));
}

/** `shadings` has a `name` for each key, and `tops` is a list of [km, text]. */
export function panelHead(title, subtitle, { shadings, shading, tops, top }) {
  const chooser = (name, text, options, chosen) =>
    select(options, chosen, (value) => address.change({ [name]: value }), { id: name, class: "small", "aria-label": text });
  const options = Object.entries(shadings).map(([key, { name }]) => [key, name]);
  const choosers = [chooser("shading", "Shading", options, shading), chooser("top", "Depth", tops, top)];
  return html("div", { class: "headline" }, html("h2", {}, title), note(subtitle), choosers, closeButton());
}

function panel({ title, subtitle, columns, across, pick, path, query }, state) {
  const [shading, top] = [address.oneOf(state.shading, Object.keys(SHADINGS)), address.oneOf(state.top, TOPS.map(([km]) => km))];
  const head = panelHead(title, subtitle, { shadings: SHADINGS, shading, tops: TOPS, top });
  const profiles = columns.map(({ profile }) => profile).filter(Boolean);
  if (!profiles.length) {
    return [head, message("hint", "No data in reach", html("p", {}, "Choose a time with data from the strip above the map."))];
  }
  const above = ({ pressure_hpa, height_m }) => pressure_hpa[height_m.findIndex((metres) => metres >= height_m[0] + 1000 * top)];
  const topHpa = top === TOPS[0][0] ? USUAL_TOP_HPA : Math.min(...profiles.map(above));
  const [picture, key] = sectionChart(title, columns, across, SHADINGS[shading], topHpa, pick);
  key.append(downloads(path.split("/").at(-1), FORMATS, path, { query }));
  return [head, picture, key];
}

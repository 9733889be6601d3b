// The panel under the map: a cross-section between two places, or a station's time-height series.

import { roundTicks, steps } from "../charts/scales.js";
import { SHADINGS, sectionChart } from "../charts/section.js";
import * as address from "../lib/address.js";
import { get, resource } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { downloads } from "../lib/downloads.js";
import { HOUR_MS, day, isoTime, number, parsePosition, position, positionCode, tick } from "../lib/text.js";
import { button, message, note, select } from "../lib/widgets.js";
import { selecting } from "./state.js";

const FORMATS = [["csv", "CSV"], ["netcdf", "netCDF"], ["json", "JSON"]];
const SECTION_COLUMNS = 61;
const SERIES_BEFORE_H = 36;
const SERIES_AFTER_H = 12;

const DISTANCE = {
  title: "Distance from A (km)",
  ends: ["A", "B"],
  value: (column) => column.distance_km,
  ticks: (domain, count) => roundTicks(domain, count).map((km) => [km, tick(km)]),
};
const TIME = {
  title: "Time (UTC)",
  value: (column) => Date.parse(column.time),
  ticks([start, end], count) {
    const stepMs = HOUR_MS * ([3, 6, 12].find((hours) => (end - start) / (hours * HOUR_MS) <= count) ?? 24);
    const text = (time) => (new Date(time).getUTCHours() ? `${isoTime(time).slice(11, 13)}Z` : day(time));
    return steps(Math.ceil(start / stepMs) * stepMs, end, stepMs).map((time) => [time, text(time)]);
  },
};

const close = () => address.change({ from: null, to: null, series: null, click: null });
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
export async function crossSection({ from, to, time, shading }, onPath, signal) {
  const [path, query] = ["v1/cross-sections", { from, to, time: isoTime(time), points: SECTION_COLUMNS }];
  const { columns, length_km } = await get(path, query, signal);
  onPath(columns);
  const subtitle = `${placeText(from)} to ${placeText(to)} · ${number(length_km, 0, "km")}`;
  const pick = (column) => address.change(selecting({ at: positionCode(column) }));
  return panel({ title: "Cross-section", subtitle, columns, across: DISTANCE, pick, path, query }, shading);
}

export async function timeHeight({ series, time, shading }, signal) {
  const path = `${resource("stations", series)}/time-height`;
  const [start, end] = [-SERIES_BEFORE_H, SERIES_AFTER_H].map((hours) => isoTime(time + hours * HOUR_MS));
  const query = { start, end, step_h: 1 };
  const { columns } = await get(path, query, signal);
  const pick = (column) => address.change(selecting({ at: series, time: column.time }));
  return panel({ title: "Time–height", subtitle: series, columns, across: { ...TIME, mark: time }, pick, path, query }, shading);
}

function panel({ title, subtitle, columns, across, pick, path, query }, shading) {
  const options = Object.entries(SHADINGS).map(([key, { name }]) => [key, name]);
  const attributes = { id: "shading", class: "small", "aria-label": "Shading" };
  const chooser = select(options, shading, (value) => address.change({ shading: value }), attributes);
  const head = html("div", { class: "headline" }, html("h2", {}, title), note(subtitle), chooser, closeButton());
  if (!columns.some((column) => column.profile)) {
    return [head, message("hint", "No data in reach", html("p", {}, "Choose a time with data from the strip above the map."))];
  }
  const [picture, key] = sectionChart(title, columns, across, SHADINGS[shading], pick);
  key.append(downloads(path.split("/").at(-1), FORMATS, path, { query }));
  return [head, picture, key];
}

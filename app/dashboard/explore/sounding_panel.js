// The panel beside the map: one profile as a skew-T, in numbers, and as files.

import * as address from "../lib/address.js";
import { get } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { instrumentsText, modelText, moment, number, parseTime, position, positionCode, separation } from "../lib/text.js";
import { badge, button, disclosure, message, note, reasons, select, table } from "../lib/widgets.js";
import { workbench } from "../sounding/workbench.js";
import { loadComparison, loadSelection } from "./selection.js";
import { selecting } from "./state.js";

const KINDS = { interpolation: "Interpolated", retrieval: "Retrieved", radiosonde: "Radiosonde", model: "Model column" };
const MOST_AT_STATION = 50;

export const clickHint = () =>
  message(
    "hint",
    "Click anywhere on the map",
    html("p", {}, "A marker opens that profile. Anywhere else is interpolated from the data around it."),
    html("p", {}, "If the map is empty, ‹ and › step to the hours that hold data."),
  );

/** `onLocated` is told the profile's position, and `onSection` which series or quicklook to open. */
export async function soundingPanel(state, { stationOf, onLocated, onSection }, signal) {
  let selection;
  try {
    selection = await loadSelection(state, signal);
  } catch (error) {
    if (error.status === 404 && "nearest" in error.document) return outOfReach(error.document);
    throw error;
  }
  const { kind, sounding, guess, path, query } = selection;
  const station = stationOf(sounding.station_id);
  const here = { station_id: station?.id, ...state.period, limit: MOST_AT_STATION };
  const [retrievedHere, { choices, chosen, other }] = await Promise.all([
    station ? get("v1/retrievals/map", here, signal).then(({ items }) => items) : [],
    loadComparison(selection, state.compare, signal),
  ]);
  onLocated(sounding);
  const comparison = select(choices, chosen, (compare) => address.change({ compare }), { id: "compare", class: "small" });
  const options = {
    others: [guess, other].filter(Boolean),
    settings: { parcel: state.parcel ?? state.field.parcel, zoom: state.zoom, temperature: state.temperature, dewpoint: state.dewpoint },
    onSettings: (changes) => address.change(changes, { replace: true }),
    tools: [html("label", {}, "Compare with", comparison), chosen !== "none" && !other && note("No data are in reach of that time.")],
  };
  // A warning belongs above the chart; a remark on a good sounding can wait.
  const [remarks, isGood] = [sounding.quality && reasons(sounding.quality), sounding.quality?.flag === "good"];
  return [
    heading(kind, sounding, station, onSection),
    !isGood && remarks,
    await workbench(sounding, { name: kind, path, query }, options, signal),
    html(
      "div",
      { class: "more" },
      sounding.sources && disclosure(`Sources (${sounding.sources.length})`, sourcesTable(sounding)),
      retrievedHere.length > 0 && disclosure("Retrievals at this station", retrievalsTable(retrievedHere)),
      sounding.repairs?.length > 0 && disclosure("Repairs", html("ul", {}, sounding.repairs.map((text) => html("li", {}, text)))),
    ),
    isGood && remarks,
  ];
}

function heading(kind, sounding, station, onSection) {
  const name = kind === "retrieval" && !parseTime(sounding.label ?? "") ? sounding.label : null; // a scan is labelled by its time
  const place = station && (station.name ? `${station.name} (${station.id})` : station.id);
  const fits = sounding.diagnostics?.fit ?? [];
  const origin = fits.length > 0 && `${instrumentsText(fits.map(({ instrument }) => instrument))} by ${sounding.method}`;
  const facts = [moment(sounding.time), (name || place) && position(sounding), origin];
  const radiometer = fits.find(({ elevation_deg }) => elevation_deg != null)?.instrument;
  return html(
    "header",
    {},
    html(
      "div",
      { class: "headline" },
      html("h2", {}, name ?? place ?? position(sounding)),
      radiometer && button("Quicklook", () => onSection({ quicklook: positionCode(sounding), radiometer }), { class: "link" }),
      station && button("Time–height", () => onSection({ series: station.id }), { class: "link" }),
      kind === "retrieval" && html("a", { href: address.link("retrieve", { example: sounding.id }) }, "Compare methods"),
      badge(KINDS[kind], "plain"),
      sounding.quality && badge(sounding.quality.flag),
    ),
    note(facts.filter(Boolean).join(" · ")),
  );
}

const opening = (source, kind) =>
  selecting({ at: source.station_id ?? positionCode(source), [kind === "retrieval" ? kind : "sounding"]: source.id });
const opener = (text, source, kind) => button(text, () => address.change(opening(source, kind)), { class: "link" });

function sourcesTable({ sources, forecast, climatology_weight }) {
  const columns = [
    ["Source", (source) => opener([source.kind, source.station_id].join(" ").trim(), source, source.kind)],
    ["Distance, age", separation],
    ["Weight", (source) => number(source.weight, 2), "number"],
  ];
  const [background, weight] = forecast
    ? [`The ${modelText(forecast)}, ${number(forecast.lead_h, 0, "h")} ahead,`, forecast.weight]
    : ["The climatology", climatology_weight];
  return [sources.length > 0 && table("Sources", columns, sources), note(`${background} has the remaining ${number(weight, 2)}.`)];
}

function retrievalsTable(items) {
  const columns = [
    ["Time", (item) => opener(moment(item.time), item, "retrieval")],
    ["Method", (item) => item.method],
    ["Quality", (item) => badge(item.flag)],
  ];
  return table("Retrievals at this station", columns, items);
}

function outOfReach({ detail, nearest }) {
  if (!nearest) return message("hint", "No data in reach", html("p", {}, detail));
  const goThere = () => address.change({ ...opening(nearest, nearest.kind), time: nearest.time, view: null });
  const text = `The nearest is a ${nearest.kind} at ${position(nearest)}, ${moment(nearest.time)}: ${separation(nearest)}.`;
  return message("hint", "No data in reach", html("p", {}, text), button("Go to the nearest data", goThere));
}

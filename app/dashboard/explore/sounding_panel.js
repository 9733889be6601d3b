// The panel beside the map: one profile as a skew-T, in numbers, and as files.

import { skewT } from "../charts/skew_t.js";
import * as address from "../lib/address.js";
import { get } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { SOUNDING_FORMATS, downloads } from "../lib/downloads.js";
import { moment, number, position, positionCode, separation } from "../lib/text.js";
import { badge, button, disclosure, message, note, reasons, table } from "../lib/widgets.js";
import { indices, levelsTable } from "./indices.js";
import { loadSelection } from "./selection.js";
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

/** `onLocated` is told the profile's position. */
export async function soundingPanel(state, stationOf, onLocated, signal) {
  let selection;
  try {
    selection = await loadSelection(state, signal);
  } catch (error) {
    if (error.status === 404 && "nearest" in error.document) return outOfReach(error.document);
    throw error;
  }
  const { kind, sounding, others, path, query } = selection;
  const station = stationOf(sounding.station_id);
  const here = { station_id: station?.id, ...state.period, limit: MOST_AT_STATION };
  const retrievedHere = station ? (await get("v1/retrievals/map", here, signal)).items : [];
  onLocated(sounding);
  // A warning belongs above the chart; a remark on a good sounding can wait.
  const [remarks, isGood] = [sounding.quality && reasons(sounding.quality), sounding.quality?.flag === "good"];
  return [
    heading(kind, sounding, station),
    !isGood && remarks,
    skewT(sounding, others),
    indices(sounding.derived),
    downloads(kind, SOUNDING_FORMATS, path, { query }),
    isGood && remarks,
    html(
      "div",
      {},
      sounding.sources && disclosure(`Sources (${sounding.sources.length})`, sourcesTable(sounding)),
      retrievedHere.length > 0 && disclosure("Retrievals at this station", retrievalsTable(retrievedHere)),
      sounding.repairs?.length > 0 && disclosure("Repairs", html("ul", {}, sounding.repairs.map((text) => html("li", {}, text)))),
      disclosure("Levels", levelsTable(sounding.profile)),
    ),
  ];
}

function heading(kind, sounding, station) {
  const name = kind === "retrieval" ? sounding.label : null;
  const place = station && (station.name ? `${station.name} (${station.id})` : station.id);
  const facts = [moment(sounding.time), (name || place) && position(sounding), sounding.method];
  const showSeries = () => address.change({ series: station.id, from: null, to: null });
  return html(
    "header",
    {},
    html(
      "div",
      { class: "headline" },
      html("h2", {}, name ?? place ?? position(sounding)),
      badge(KINDS[kind], "plain"),
      sounding.quality && badge(sounding.quality.flag),
    ),
    html(
      "div",
      { class: "headline" },
      note(facts.filter(Boolean).join(" · ")),
      station && button("Time–height", showSeries, { class: "link" }),
      kind === "retrieval" && html("a", { href: address.link("retrieve", { example: sounding.id }) }, "Compare methods"),
    ),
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
    ? [`The ${forecast.model?.toUpperCase() ?? "stored"} forecast, ${number(forecast.lead_h, 0, "h")} ahead,`, forecast.weight]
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

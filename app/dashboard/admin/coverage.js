// What the library holds: where, when, and for which instruments.

import { extent, linear } from "../charts/scales.js";
import { link } from "../lib/address.js";
import { get, list } from "../lib/api.js";
import { fill, html } from "../lib/dom.js";
import { date, position, thousands } from "../lib/text.js";
import { card, field, figures, message, note, table } from "../lib/widgets.js";

const MOST_COLLOCATIONS = 10_000;
const MOST_ROWS = 200;

export async function coverageTab(_, signal) {
  const [{ counts }, stations, pairs] = await Promise.all([
    get("v1/overview", {}, signal),
    list("v1/stations", {}, signal),
    list("v1/collocations", {}, signal, MOST_COLLOCATIONS),
  ]);
  const totals = card("The library", figures("tiles", Object.entries(counts).map(([name, count]) => [name, thousands(count)])));
  if (!stations.length) {
    const advice = html("p", {}, html("a", { href: link("admin") }, "Upload soundings"), " first, then the radiances measured near them.");
    return [totals, message("hint", "The library is empty", advice)];
  }
  const partial = pairs.length < counts.collocations && note(`Counted over the latest ${thousands(pairs.length)} collocations.`);
  const none = note("There are none. Calibration and the statistical methods learn from radiances measured near soundings.");
  return [totals, card("Collocations by instrument", pairs.length ? instrumentsTable(pairs) : none, partial), stationsCard(stations)];
}

function instrumentsTable(pairs) {
  const names = [...new Set(pairs.flatMap((pair) => pair.instruments))].sort();
  const rows = names.map((name) => ({ name, own: pairs.filter((pair) => pair.instruments.includes(name)) }));
  const columns = [
    ["Instrument", ({ name }) => name],
    ["Pairs", ({ own }) => thousands(own.length), "number"],
    ["Flagged", ({ own }) => thousands(own.filter((pair) => pair.flagged).length), "number"],
    ["Stations", ({ own }) => thousands(new Set(own.map((pair) => pair.station_id)).size), "number"],
    ["Period", ({ own }) => extent(own.map((pair) => Date.parse(pair.time))).map(date).join(" to ")],
  ];
  return table("Collocations by instrument", columns, rows);
}

function stationsCard(stations) {
  const record = (station) => [station.first_sounding_time, station.last_sounding_time].map(Date.parse);
  const [first, last] = extent(stations.flatMap(record));
  const percent = linear([first, Math.max(last, first + 1)], [0, 100]);
  const span = (station) => {
    const [left, right] = record(station).map(percent);
    const bar = station.sounding_count > 0 && html("i", { style: { left: `${left}%`, width: `${right - left}%` } });
    return html("div", { class: "span" }, bar);
  };
  const columns = [
    ["Station", ({ id, last_sounding_time }) => html("a", { href: link("map", { at: id, series: id, time: last_sounding_time }) }, id)],
    ["Name", ({ name }) => name],
    ["Position", position],
    ["Soundings", ({ sounding_count }) => thousands(sounding_count), "number"],
    ["First", ({ first_sounding_time }) => date(first_sounding_time)],
    ["Record", span, "fill"],
    ["Last", ({ last_sounding_time }) => date(last_sounding_time)],
  ];
  const listing = html("div", {});
  const filter = (text) => {
    const found = stations.filter(({ id, name, aliases }) => [id, name, ...aliases].join(" ").toLowerCase().includes(text));
    const rest = found.length > MOST_ROWS && note(`The first ${MOST_ROWS} of ${thousands(found.length)}. Search for the others.`);
    fill(listing, found.length ? table("Stations", columns, found.slice(0, MOST_ROWS)) : note("No station matches."), rest);
  };
  filter("");
  const search = html("input", { type: "search", oninput: () => filter(search.value.trim().toLowerCase()) });
  return card("Stations", html("div", { class: "row" }, field("Find a station", search)), listing);
}

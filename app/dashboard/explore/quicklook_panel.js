// The panel under the map for a ground radiometer: every scan of one day.

import { quicklookChart } from "../charts/quicklook.js";
import { RAMPS, bands } from "../charts/scales.js";
import { SHADINGS } from "../charts/section.js";
import * as address from "../lib/address.js";
import { get } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { HOUR_MS, ZERO_CELSIUS_K, counted, date, isoTime, parsePosition, position } from "../lib/text.js";
import { message } from "../lib/widgets.js";
import { panelHead } from "./section_panel.js";
import { selecting } from "./state.js";

const DAY_MS = 24 * HOUR_MS;
const SITE_DEG = 0.006; // the address rounds a position to 0.01°
const PAGE = 10_000;
const TOPS = [[3, "0–3 km"], [10, "0–10 km"]];
const SCAN_SHADINGS = {
  temperature: { ...SHADINGS.temperature, quantity: "temperature_k", offset: -ZERO_CELSIUS_K },
  theta: { name: "Potential temperature", unit: "K", quantity: "potential_temperature_k", colours: SHADINGS.temperature.colours },
  humidity: { ...SHADINGS.humidity, quantity: "relative_humidity_percent" },
  vapour: { name: "Mixing ratio", unit: "g/kg", quantity: "mixing_ratio_gkg", colours: ([, highest]) => bands(RAMPS.water, [0, highest], 16) },
  error: { ...SHADINGS.error, quantity: "temperature_error_k" },
};

export async function quicklook({ quicklook: at, radiometer, time, shading: wanted, top }, signal) {
  const [site, start] = [parsePosition(at), Math.floor(time / DAY_MS) * DAY_MS];
  const [shading, topKm] = [address.oneOf(wanted, Object.keys(SCAN_SHADINGS)), address.oneOf(top, TOPS.map(([km]) => km))];
  const { quantity, offset = 0 } = SCAN_SHADINGS[shading];
  const bbox = [-SITE_DEG, SITE_DEG].flatMap((step) => [site.longitude + step, Math.max(-90, Math.min(site.latitude + step, 90))]).join();
  const query = { bbox, instrument: radiometer, start: isoTime(start), end: isoTime(start + DAY_MS), quantity, top_m: 1000 * topKm, limit: PAGE };
  const pages = [];
  do pages.push(await get("v1/plots/quicklook", { ...query, cursor: pages.at(-1)?.next }, signal));
  while (pages.at(-1).next);
  const scans = pages.flatMap((page) => scansOf(page, offset)).reverse();

  const subtitle = [radiometer, position(site), date(time), counted(scans.length, "scan")].filter(Boolean).join(" · ");
  const head = panelHead("Quicklook", subtitle, { shadings: SCAN_SHADINGS, shading, tops: TOPS, top: topKm });
  if (!scans.length) return [head, message("hint", "No scans on this day", html("p", {}, "Choose a time with data from the strip above the map."))];
  const pick = (scan) => address.change(selecting({ at, retrieval: scan.id, time: isoTime(scan.time) }));
  return [head, quicklookChart(scans, pages[0].height_m, SCAN_SHADINGS[shading], time, pick)];
}

const gramsPerSquareMetre = (mm) => (mm == null ? null : 1000 * mm);

const scansOf = (page, offset) =>
  page.id.map((id, index) => ({
    id,
    time: 1000 * page.time_s[index],
    flag: page.flag[index],
    values: page.values[index].map((value) => value + offset),
    vapour: page.precipitable_water_mm[index],
    liquid: gramsPerSquareMetre(page.liquid_mm[index]),
    liquidError: gramsPerSquareMetre(page.liquid_error_mm[index]),
  }));

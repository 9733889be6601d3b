// A sounding in numbers: its derived indices and its levels.

import { celsius, number } from "../lib/text.js";
import { figures, table } from "../lib/widgets.js";

const INDICES = [
  ["CAPE", "cape_j_kg", 0, "J/kg"],
  ["CIN", "cin_j_kg", 0, "J/kg"],
  ["LCL", "lcl_pressure_hpa", 0, "hPa"],
  ["Precip. water", "precipitable_water_mm", 1, "mm"],
  ["Lifted index", "lifted_index_k", 1, "K"],
  ["Showalter", "showalter_index_k", 1, "K"],
  ["K index", "k_index_c", 0, "°C"],
  ["Total totals", "total_totals_k", 0, "K"],
  ["Freezing level", "freezing_level_m", 0, "m"],
  ["Tropopause", "tropopause_pressure_hpa", 0, "hPa"],
  ["Δz 850–700", "thickness_850_700_m", 0, "m"],
  ["Δz 1000–500", "thickness_1000_500_m", 0, "m"],
];

/** A missing one shows the service's reason under the pointer. */
export const indices = (derived) =>
  figures(
    "indices",
    INDICES.map(([name, key, digits, unit]) => [name, number(derived[key], digits, unit), derived.unavailable[key]]),
  );

export function levelsTable(profile) {
  const column = (heading, text) => [heading, text, "number"];
  const columns = [
    column("hPa", (level) => number(profile.pressure_hpa[level], profile.pressure_hpa[level] < 10 ? 3 : 1)),
    column("Height, m", (level) => number(profile.height_m[level])),
    column("T, °C", (level) => celsius(profile.temperature_k[level], "")),
    profile.temperature_error_k && column("±1σ, K", (level) => number(profile.temperature_error_k[level], 1)),
    column("Dewpoint, °C", (level) => celsius(profile.dewpoint_k[level], "")),
    column("g/kg", (level) => number(profile.mixing_ratio_gkg[level], 3)),
  ];
  return table("Levels", columns.filter(Boolean), [...profile.pressure_hpa.keys()]);
}

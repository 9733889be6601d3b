// A sounding in numbers: its parcels, its indices, its levels, and how it differs from another.

import { valueAt } from "../charts/profiles.js";
import { html } from "../lib/dom.js";
import { KNOTS_PER_M_S, celsius, number } from "../lib/text.js";
import { figures, note, table } from "../lib/widgets.js";

/** `prefix` starts the names of a parcel's derived quantities. */
export const PARCELS = {
  surface: { name: "Surface", prefix: "" },
  mixed_layer: { name: "Mixed layer", prefix: "mixed_layer_" },
  most_unstable: { name: "Most unstable", prefix: "most_unstable_" },
};
const INDICES = [
  ["Precip. water", "precipitable_water_mm", 1, "mm"],
  ["Lifted index", "lifted_index_k", 1, "K"],
  ["Showalter", "showalter_index_k", 1, "K"],
  ["DCAPE", "downdraft_cape_j_kg", 0, "J/kg"],
  ["Lapse 0–3 km", "lapse_rate_0_3km_k_km", 1, "K/km"],
  ["Lapse 700–500", "lapse_rate_700_500_k_km", 1, "K/km"],
  ["K index", "k_index_c", 0, "°C"],
  ["Total totals", "total_totals_k", 0, "K"],
  ["Freezing level", "freezing_level_m", 0, "m"],
  ["Wet-bulb zero", "wet_bulb_zero_m", 0, "m"],
  ["Δz 850–700", "thickness_850_700_m", 0, "m"],
  ["Δz 1000–500", "thickness_1000_500_m", 0, "m"],
  ["Tropopause", "tropopause_pressure_hpa", 0, "hPa"],
];
const WIND_INDICES = [
  ...[1, 3, 6].map((km) => [`Shear 0–${km} km`, `shear_0_${km}km_m_s`, 0, "kt", KNOTS_PER_M_S]),
  ...[1, 3].map((km) => [`Helicity 0–${km} km`, `helicity_0_${km}km_m2_s2`, 0, "m²/s²"]),
];
const COMPARED_HPA = [1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100];

/** The text, and for the pointer why it is missing or is the prior's. */
function quantity(derived, key, digits = 0, unit = "", factor = 1) {
  const unseen = derived.unobserved?.[key];
  return [`${number(factor * (derived[key] ?? NaN), digits, unit)}${unseen ? "*" : ""}`, derived.unavailable[key] ?? unseen];
}

const entries = (derived, list) => list.map(([name, ...how]) => [name, ...quantity(derived, ...how)]);

export const indices = (derived) => [
  figures("indices", entries(derived, INDICES)),
  Object.keys(derived.unobserved ?? {}).length > 0 && note("* No channel sees this air, so the figure is the prior's."),
];

export function windIndices(derived) {
  const { storm_direction_deg: direction, storm_speed_m_s: speed } = derived;
  const storm = ["Storm motion", speed == null ? number() : `${number(direction)}° ${number(speed * KNOTS_PER_M_S, 0, "kt")}`];
  return figures("indices", [...entries(derived, WIND_INDICES), storm]);
}

export function parcelsTable(derived, chosen, onChoose) {
  const chooser = ([key, { name }]) =>
    html("label", {}, html("input", { type: "radio", name: "parcel", id: `parcel-${key}`, checked: key === chosen, onchange: () => onChoose(key) }), name);
  const cell = (key) => ([, { prefix }]) => {
    const [text, title] = quantity(derived, prefix + key);
    return html("span", { title }, text);
  };
  const range = ([, { prefix }]) => ["low", "high"].map((end) => number(derived[`${prefix}cape_${end}_j_kg`])).join("–");
  const columns = [
    ["Parcel (J/kg, hPa)", chooser],
    ["CAPE", cell("cape_j_kg"), "number strong"],
    derived.cape_low_j_kg != null && ["80% range", range, "number"],
    ...Object.entries({ CIN: "cin_j_kg", LCL: "lcl_pressure_hpa", LFC: "lfc_pressure_hpa", EL: "equilibrium_pressure_hpa" }).map(
      ([heading, key]) => [heading, cell(key), "number"],
    ),
  ];
  return html("div", { class: "parcels" }, table("Parcels", columns.filter(Boolean), Object.entries(PARCELS)));
}

export function differencesTable(profile, other) {
  const less = (name) => (hpa) => (valueAt(profile, name, hpa) ?? NaN) - (valueAt(other.profile, name, hpa) ?? NaN);
  const column = (heading, value, digits) => [heading, (hpa) => number(value(hpa), digits), "number"];
  const columns = [
    column("hPa", (hpa) => hpa, 0),
    column("Temperature, K", less("temperature_k"), 1),
    column("Dewpoint, K", less("dewpoint_k"), 1),
    column("Height, m", less("height_m"), 0),
  ];
  const levels = COMPARED_HPA.filter((hpa) => Number.isFinite(less("temperature_k")(hpa)));
  return [note(`This sounding less: ${other.name}`), table("Differences", columns, levels)];
}

export function levelsTable(profile) {
  const column = (heading, text) => [heading, text, "number"];
  const error = (values) => values && column("±1σ, K", (level) => number(values[level], 1));
  const columns = [
    column("hPa", (level) => number(profile.pressure_hpa[level], profile.pressure_hpa[level] < 10 ? 3 : 1)),
    column("Height, m", (level) => number(profile.height_m[level])),
    column("T, °C", (level) => celsius(profile.temperature_k[level], "")),
    error(profile.temperature_error_k),
    column("Dewpoint, °C", (level) => celsius(profile.dewpoint_k[level], "")),
    error(profile.dewpoint_error_k),
    column("g/kg", (level) => number(profile.mixing_ratio_gkg[level], 3)),
  ];
  return table("Levels", columns.filter(Boolean), [...profile.pressure_hpa.keys()]);
}

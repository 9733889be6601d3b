// Stored retrievals against radiosondes, and the methods against each other.

import * as address from "../lib/address.js";
import { get } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { downloads } from "../lib/downloads.js";
import { Region } from "../lib/region.js";
import { counted, number, spaced, thousands } from "../lib/text.js";
import { badge, button, card, field, figures, message, note, select, table } from "../lib/widgets.js";
import { QUANTITIES, errorPlots, groupName, lapseRatePlot } from "./verification_plots.js";

const PATH = "v1/verification";
const FORMATS = [["csv", "CSV"], ["json", "JSON"]];
const choices = (values, text) => values.map((value) => [value, text(value)]);

/** By the name in the address: the label, and the choices with the default first. */
const SETTINGS = {
  quantity: ["Quantity", choices(Object.keys(QUANTITIES), (name) => QUANTITIES[name].name)],
  group_by: ["Group by", choices(["method", "instrument", "station", "latitude_band", "cloud_fraction", "first_guess"], spaced)],
  max_distance_km: ["Distance", choices([100, 25, 50, 200, 300], (km) => `within ${km} km`)],
  max_time_gap_min: ["Time apart", choices([30, 60, 120, 180, 360], (minutes) => `within ${minutes} min`)],
};

export async function verificationTab(state, signal) {
  const chosen = Object.entries(SETTINGS).map(([name, [, options]]) => [name, address.oneOf(state[name], options.map(([value]) => value))]);
  const { quantity, ...query } = Object.fromEntries(chosen);
  const { counts, groups } = await get(PATH, query, signal);
  const controls = chosen.map(([name, value]) => {
    const [label, options] = SETTINGS[name];
    const sorted = typeof value === "number" ? options.toSorted(([a], [b]) => a - b) : options;
    return field(label, select(sorted, value, (picked) => address.change({ [name]: picked }), { id: name }));
  });
  const advice = "A retrieval is verified against a nearby radiosonde that did not go into it. Widen the window, or upload later soundings.";
  const found = counts.verified
    ? [
        html("div", { class: "pair" }, errorPlots(groups, quantity), lapseRatePlot(groups)),
        table("Groups", [[spaced(query.group_by), groupName], ["Pairs", ({ pairs }) => thousands(pairs), "number"], ...RMS_COLUMNS], groups),
        addedToForecast(groups, query.group_by),
        downloads("verification", FORMATS, PATH, { query }),
      ]
    : message("hint", "Nothing to verify yet", html("p", {}, advice));
  const tiles = figures("tiles", Object.entries(counts).map(([name, count]) => [spaced(name), thousands(count)]));
  return [card("Stored retrievals against radiosondes", html("div", { class: "row wrap" }, controls), tiles, found), crossValidation(quantity)];
}

const RMS_COLUMNS = [
  ["Temperature RMS, K", (row) => number(row.temperature_rms_k, 2), "number"],
  ["First guess RMS, K", (row) => number(row.first_guess_temperature_rms_k, 2), "number"],
];

function addedToForecast(groups, grouping) {
  const started = groups.filter(({ forecast }) => forecast);
  const columns = [
    [spaced(grouping), groupName],
    ["Pairs from a forecast", ({ forecast }) => thousands(forecast.pairs), "number"],
    ["Forecast RMS, K", ({ forecast }) => number(forecast.forecast_temperature_rms_k, 2), "number"],
    ["With the radiances, K", ({ forecast }) => number(forecast.temperature_rms_k, 2), "number"],
  ];
  return started.length > 0 && table("What the radiances added", columns, started);
}

function crossValidation(quantity) {
  const region = new Region("stack");
  const run = () => {
    region.show(html("progress", { "aria-label": "Running" }));
    region.load(async (signal) => ranking(await get(`${PATH}/cross-validation`, {}, signal), quantity));
  };
  return card(
    "Which method is best on this library?",
    note("Each method retrieves collocations whose soundings were held out. It needs an admin key, and can take a minute."),
    button("Run cross-validation", run),
    region.element,
  );
}

function ranking({ instruments, pairs, hold_out, best, ranking: scores, groups }, quantity) {
  const columns = [
    ["Method", ({ method }) => [method, " ", method === best && badge("best", "good")]],
    ["Usable", ({ usable_share }) => number(100 * usable_share, 0, "%"), "number"],
    ...RMS_COLUMNS,
    ["Remark", ({ refusal }) => refusal, "prose"],
  ];
  return [
    note(`${counted(pairs, "pair")} of ${instruments.join(" + ")}, held out by ${hold_out}.`),
    table("Ranking", columns, scores),
    html("div", { class: "pair" }, errorPlots(groups, quantity)),
  ];
}

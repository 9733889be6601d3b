// The stored forecasts, the latest valid time first.

import { link } from "../lib/address.js";
import { get, request, resource } from "../lib/api.js";
import { html } from "../lib/dom.js";
import { latitudeText, longitudeText, modelText, moment, number } from "../lib/text.js";
import { card, message, table } from "../lib/widgets.js";
import { action, pager } from "./listing.js";

const CONTENTS = { humidity: "mixing_ratio", winds: "eastward_wind", surface: "surface_pressure" };

export async function forecastsTab({ cursor }, signal, reload) {
  const page = await get("v1/forecasts", { cursor, limit: 100 }, signal);
  if (!page.items.length && !cursor) {
    const advice = html("p", {}, html("a", { href: link("admin") }, "Upload GRIB or netCDF"), ". Retrievals then start from it, and soundings get its winds.");
    return message("hint", "No forecasts yet", advice);
  }
  const holds = ({ quantities }) => Object.keys(CONTENTS).filter((text) => quantities.some((name) => name.startsWith(CONTENTS[text])));
  const area = ({ grid: { bbox: [west, south, east, north] } }) =>
    `${latitudeText(south)}–${latitudeText(north)}, ${east - west > 350 ? "all round" : `${longitudeText(west)}–${longitudeText(east)}`}`;
  const remove = (forecast) => {
    const question = `Delete the ${modelText(forecast)} for ${moment(forecast.time)}?`;
    return action("Delete", question, () => request(resource("forecasts", forecast.id), { method: "DELETE" }), reload);
  };
  const columns = [
    ["Valid", ({ time }) => html("a", { href: link("map", { time, window: 3, colour: "warmer" }) }, moment(time))],
    ["Model", ({ model }) => model ?? "unnamed"],
    ["Lead", ({ lead_h }) => number(lead_h, 0, "h"), "number"],
    ["Grid", ({ grid }) => number(grid.spacing_km, 0, "km"), "number"],
    ["Levels", ({ levels_hpa }) => levels_hpa.length, "number"],
    ["Area", area],
    ["Also holds", (forecast) => holds(forecast).join(", ")],
    ["Size", ({ size_bytes }) => number(size_bytes / 1e6, 1, "MB"), "number"],
    ["Action", remove],
  ];
  return card("Forecasts", table("Forecasts", columns, page.items), pager(page, cursor));
}
